"""The pole with any form factor, and with uncertain parameters."""

from dataclasses import replace
from functools import partial

import gvar
import numpy as np
import pytest
from independent import momentum_space
from scipy.special import kv
from support import BEYOND, EXACT, assert_honest, deviation, random_points

import hlbl
from hlbl._core.evaluator import vector_paths
from hlbl.models import LMD, Eta, EtaPrime, FormFactor, PionPole, Resamples, ZExpansion

Z_CASE = BEYOND["z_expansion"][0]
Z = ZExpansion(Z_CASE["coefficients"], m_pi=Z_CASE["mass"])
THIRD_ORDER = [
    [0.23, -0.06, 0.1, 0.2],
    [-0.06, -0.1, 0.07, -0.3],
    [0.1, 0.07, -0.5, 0.1],
    [0.2, -0.3, 0.1, 0.4],
]


def vmd(u, v, m_v=0.77549):
    return m_v**4 / (4 * np.pi**2 * 0.0924) / ((u + m_v**2) * (v + m_v**2))


def lmd(u, v):
    return vmd(u, v) + 0.0924 / 3 * (u + v) / ((u + 0.77549**2) * (v + 0.77549**2))


def monopole(u, v, size=0.274, scale=0.6):
    return size / (1 + (u + v) / scale)


def test_the_momentum_space_integral_gives_the_exact_values():
    assert momentum_space.pole(134.9768, vmd) == pytest.approx(EXACT["pole_vmd"][0]["amu"], rel=2e-7)
    assert momentum_space.pole(134.9768, Z) == pytest.approx(Z_CASE["amu"], rel=2e-7)


@pytest.mark.parametrize(
    ("mass", "form_factor", "variant", "method"),
    [
        (134.9768, Z, "L2", 1),
        (300, ZExpansion(THIRD_ORDER, m_pi=300, m_v=800, q2_max=6), hlbl.Lambda(0.4), "2+2"),
        (134.9768, monopole, "L3", 2),
        (200, lmd, "L0", 1),
        (957, lambda u, v: 0.3 / (1 + u) ** 2 / (1 + v) ** 2, "L2", 2),
        (420, lambda u, v: 0.27 * np.exp(-(u + v) / 0.8), "L2", 1),
    ],
    ids=("z", "z3", "monopole", "contact", "dipole", "gaussian"),
)
def test_any_form_factor(mass, form_factor, variant, method):
    result = hlbl.amu(PionPole(mass, form_factor=form_factor), variant, method, rtol=1e-4)
    assert_honest(result, momentum_space.pole(mass, form_factor), 1e-4)
    assert result.representation_error > 0


def test_a_kink_shows_in_the_error():
    def kinked(u, v):
        return monopole(u, v) / (1 + np.minimum(u * v, 2))

    result = hlbl.amu(PionPole(form_factor=kinked), rtol=1e-2)
    assert 1e-4 * result.value < abs(result.value - momentum_space.pole(134.9768, kinked)) < result.error


def test_a_rational_form_factor_with_a_double_pole():
    class Dipole(FormFactor):
        def rational(self, f_pi):
            squared = (1000 / hlbl.M_MU) ** 2
            return [[0.3 * hlbl.M_MU / 1000 * squared**4]], [squared, squared]

    exact = momentum_space.pole(134.9768, lambda u, v: 0.3 / (1 + u) ** 2 / (1 + v) ** 2)
    assert_honest(hlbl.amu(PionPole(form_factor=Dipole()), rtol=1e-4), exact, 1e-4)


@pytest.mark.parametrize(("kind", "case"), list(zip((Eta, EtaPrime), BEYOND["eta_vmd"], strict=True)))
def test_eta_and_eta_prime(kind, case):
    assert_honest(hlbl.amu(kind(), method="2+2"), case["amu"])


def star(masses, x, y, step=0.2):
    """∫_u G G G for the masses at 0, x and y, by a plain trapezoid rule over two Feynman parameters."""
    b, c = np.exp(step * np.mgrid[-160:161, -160:161])
    a, b, c = np.array([np.ones_like(b), b, c]) / (1 + b + c)
    spread = a * b * (x @ x) + a * c * (y @ y) + b * c * ((x - y) @ (x - y))
    mass = np.sqrt(masses[0] ** 2 / a + masses[1] ** 2 / b + masses[2] ** 2 / c)
    # ∂_x ∧ ∂_y and ∂_x + ∂_y act on the spread D alone, and each derivative by D raises the Bessel index.
    z, measure = mass * np.sqrt(spread), step**2 * (a * b * c) ** 2 / (64 * np.pi**4)
    psi, slope = measure * z**3 * kv(3, z) / spread**3, -measure * z**4 * kv(4, z) / spread**4
    return psi.sum(), np.sum(slope * a * b) * x + np.sum(slope * a * c) * y


def vmd_pihat(x, y):
    """The paper's eq. (219), with explicit ε tensors."""
    epsilon = np.linalg.det(np.eye(4)[np.moveaxis(np.indices((4,) * 4), 0, -1)])
    pion, vector, f_pi = np.array([134.9768, 775.49, 92.4]) / hlbl.M_MU
    factor = (vector**4 / (4 * np.pi**2 * f_pi)) ** 2 / (vector**2 * (vector**2 - pion**2))
    total = 0
    for first, second, order in ((x, y, "mnl"), (y - x, -x, "nlm"), (-y, x - y, "lmn")):
        psi, gradient = (
            p - v
            for p, v in zip(*(star([m, vector, vector], first, second) for m in (pion, vector)), strict=True)
        )
        third = np.einsum("a,b,g->abg", first, second, gradient)
        third += psi * (np.einsum("ag,b->abg", np.eye(4), second) + np.einsum("a,bg->abg", first, np.eye(4)))
        total += factor * np.einsum(
            f"{order[:2]}ab,s{order[2]}rg,abg->rsmnl", epsilon, epsilon, third, optimize=True
        )
    return total[np.triu_indices(4, 1)]


@pytest.mark.parametrize(
    ("size", "thinness", "rational", "fitted"),
    [(0.4, 1, 1e-8, 1e-4), (0.4, 1e-3, 5e-6, 5e-3), (0.03, 1, 5e-6, 1e-3), (0.002, 1, 1e-4, 5e-3)],
)
def test_pihat_is_as_accurate_as_the_manual_says(size, thinness, rational, fitted):
    x, y = random_points(1, size=size)[:, 0] * [[1], [thinness]]
    exact = vmd_pihat(x, y)
    assert deviation(PionPole().pihat(x, y), exact) < rational
    assert deviation(PionPole(form_factor=vmd).pihat(x, y), exact) < fitted


@pytest.mark.parametrize("path", vector_paths())
def test_a_callable_gives_the_profile_of_its_rational_twin(path, monkeypatch):
    monkeypatch.setenv("HLBL_SIMD", path)
    ours, twin = (
        hlbl.integrand(PionPole(form_factor=f), [0.1, 1.5], "L0", "2+2", 1e-3) for f in (lmd, "LMD")
    )
    assert (np.abs(ours.value - twin.value) < 1e-5 * np.abs(twin.value).max()).all()
    assert ours.contact == pytest.approx(twin.contact, rel=1e-5)


@pytest.mark.parametrize(
    ("form_factor", "cause"),
    [
        (lambda u, v: 1 / (1 + u + 2 * v), "not symmetric"),
        (lambda u, v: 1 / (u + v), "not finite at u = 0, v = 0"),
        (lambda u, v: 0.27, "falls too slowly"),
        (lambda u, v: 1 / np.log(3 + u + v), "falls too slowly"),
        (lambda u, v: (1 + u * u + v * v) / ((1 + u) * (1 + v)) ** 1.5, "grows with one virtuality"),
        (lambda u, v: monopole(u, v) * (u + v < 1), "not smooth"),
        (lambda u, v: monopole(u, v) + 0j, "must be real"),
        (lambda u, v: monopole(u, v)[:3], "returned the shape"),
        (lambda u, v: 1.0 if u + v < 1 else 0.0, "vectorised"),
    ],
)
def test_unsuitable_callables_are_refused(form_factor, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        hlbl.amu(PionPole(form_factor=form_factor))


def test_unsuitable_coefficients_are_refused():
    for coefficients, cause in (
        ([[1, 2], [0, 1]], "symmetric"),
        ([1, 2], "square"),
        (np.ones((5, 2, 2)), "resampled="),
    ):
        with pytest.raises(ValueError, match=cause):
            ZExpansion(coefficients, m_pi=135)


def quick(model, **settings):
    return hlbl.amu(model, rtol=1e-3, **settings)


def test_resampled_coefficients_carry_through():
    noise = np.random.default_rng(0).normal(0, 0.002, (30, 3, 3))
    samples = Z.coefficients + noise + noise.swapaxes(1, 2)
    model, one = (
        PionPole(form_factor=f)
        for f in (
            replace(Z, coefficients=samples, resampled="jackknife"),
            replace(Z, coefficients=samples[7]),
        )
    )
    result = quick(model)
    assert result.samples[7] == pytest.approx(quick(one).value, rel=1e-5)
    assert result.error > result.parameter_error == pytest.approx(np.sqrt(29) * result.samples.std())
    profile, single = (hlbl.integrand(m, [0.3], method=2, rtol=1e-2) for m in (model, one))
    assert profile.samples[7] == pytest.approx(single.value, rel=1e-4)
    assert profile.tail(1.5).samples[7] == pytest.approx(single.tail(1.5).value, rel=1e-3)


def test_resampled_masses_with_contact_terms_in_a_sum():
    masses, vectors = Resamples([400, 420, 450], "bootstrap"), Resamples([800, 900, 820], "bootstrap")
    result = quick(3 * PionPole(masses, form_factor=LMD(vectors)) - Eta(m_v=vectors), variant="L0")
    assert result.samples[1] == pytest.approx(
        quick(3 * PionPole(420, 900, form_factor="LMD") - Eta(m_v=900)).value, rel=1e-4
    )
    with pytest.raises(ValueError, match="one kind and number"):
        hlbl.amu(PionPole(masses, Resamples([800, 900], "bootstrap")))


def test_gvars_and_obs_keep_their_correlations(pyerrors):
    size, f_pi = gvar.gvar(0.274, 0.01), pyerrors.pseudo_Obs(92.4, 1.0, "A")
    for form_factor in (partial(monopole, size=size), lambda u, v: monopole(u, v, size)):
        result = quick(PionPole(form_factor=form_factor))
        assert result.parameter_error == pytest.approx(2 * result.value.mean * 0.01 / 0.274, rel=1e-3)
        assert (result.value / size**2).sdev < 1e-3 * result.value.sdev / 0.274**2
    scaled = replace(Z, coefficients=Z.coefficients * gvar.gvar(1, 0.01))
    profile = hlbl.integrand(PionPole(form_factor=scaled), [0.5], rtol=1e-2)
    assert profile.value[0].sdev == pytest.approx(0.02 * profile.value[0].mean, rel=1e-3)
    result = quick(PionPole(f_pi=f_pi))
    assert result.value.dvalue == pytest.approx(2 * float(result) * f_pi.dvalue / 92.4, rel=1e-3)
