"""The four-point functions."""

import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import DATA, deviation, norm, random_points

import hlbl
from hlbl import M_MU
from hlbl.integrate import nodes as triangles
from hlbl.models import LMD, LMDV, VMD, LeptonLoop, PionPole, ScalarLoop, combine, in_diagram

MODELS = {
    "lepton": LeptonLoop(M_MU),
    "scalar": ScalarLoop(),
    "VMD": PionPole(),
    "heavy VMD": PionPole(1000),
    "degenerate VMD": PionPole(775.49),
    "LMD": PionPole(form_factor="LMD"),
    "LMD+V": PionPole(547.86, form_factor=LMDV(h1=0.5)),
}
every_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


@pytest.mark.parametrize(("name", "kind"), [("lepton", LeptonLoop), ("scalar", ScalarLoop)])
def test_loops_against_exact_values(name, kind):
    exact = np.load(DATA / "pihat.npz")
    assert deviation(kind(M_MU).pihat(exact["x"], exact["y"]), exact[name]) < 1e-10
    assert deviation(kind(3 * M_MU).pihat(exact["x"] / 3, exact["y"] / 3), 3**7 * exact[name]) < 1e-10


@every_model
@settings(max_examples=3)
@given(st.floats(0.05, 3), st.integers(0, 1000))
def test_bose_symmetry_and_ward_identities(model, scale, seed):
    report = hlbl.check_model(model, scale, tolerance=1e-6, points=1, seed=seed)
    assert report, str(report)


@pytest.mark.parametrize("name", ["lepton", "scalar", "VMD", "LMD"])
def test_the_integral_over_x_vanishes_with_the_contact_terms(name):
    """A partition of unity puts spherical coordinates on each of the two singular points."""
    model, y = MODELS[name], np.array([0.6, 0, 0, 0])
    probe = hlbl.kernel(np.zeros(4), y)  # any tensor that depends on y alone
    step, angles = 0.18, 32
    r, theta = np.exp(np.arange(-7, 2.5, step))[:, None], (np.arange(angles) + 0.5) * np.pi / angles
    offset = np.stack([r * np.cos(theta), r * np.sin(theta), 0 * r * theta, 0 * r * theta], axis=-1)
    terms = []
    for centre, other in ((0 * y, y), (y, 0 * y)):
        share = 1 / (1 + (r**2 / np.sum((centre + offset - other) ** 2, axis=-1)) ** 4)
        values = np.tensordot(model.pihat(centre + offset, y), probe, 4)
        terms.append(
            np.sum(4 * np.pi**2 / angles * step * r**4 * np.sin(theta) ** 2 * share * values, axis=1)
        )
    contact = np.tensordot(model.contact(y).swapaxes(1, 2) + model.contact(-y).swapaxes(1, 3), probe, 4)
    size = np.abs(terms).sum()
    assert abs(np.sum(terms) + contact) < 2e-4 * size
    assert (abs(contact) > 0.01 * size) == (name in ("scalar", "LMD"))


def test_sum_rules_of_the_pole():
    model = PionPole(300)
    mass, vector, f_pi = (value / M_MU for value in (model.mass, model.m_v, model.f_pi))
    (log_q, q_weights), (theta, theta_weights) = triangles.ratio_rule(12), triangles.angle_rule(5)
    sizes = np.exp(np.arange(-4, 2.5, 0.4))[:, None, None]
    nodes = triangles.triangle_nodes(sizes, log_q[:, None], theta, 0.4 * np.outer(q_weights, theta_weights))
    weights, corners = nodes.weights / triangles.NORMALISATION, (nodes.x, nodes.y, 0 * nodes.x)
    pihat, (rho, sigma) = model.pihat(nodes.x, nodes.y), np.triu_indices(4, 1)
    integral, moments = 0, np.zeros(3)
    for order in itertools.permutations(range(3)):
        x, y = (corners[k] - corners[order[2]] for k in order[:2])
        if order[0] < order[1]:  # K_π is symmetric
            integral += 2 * weights @ model.k_pi(x, y)
        area = x[:, rho] * y[:, sigma] - y[:, rho] * x[:, sigma]
        t = 2 * np.einsum("n,np,npabc->nabc", weights, area, pihat.transpose(0, 1, *np.add(order, 2)))
        mixed = np.einsum("nabb,na", t, x) - np.einsum("naba,nb", t, y)
        moments += [np.einsum("naac,nc", t, x), -np.einsum("naac,nc", t, y), mixed / 2]
    assert integral == pytest.approx((vector**2 - mass**2) / (mass**2 * vector**6), rel=1e-4)
    np.testing.assert_allclose(moments, 3 / (np.pi**4 * mass**2 * f_pi**2), rtol=1e-4)


def test_the_pole_is_smooth_through_the_vector_mass():
    x, y = random_points(4, size=0.3)
    for form_factor in ("VMD", "LMD"):
        below, at, above = (
            PionPole(775.49 + shift, form_factor=form_factor).pihat(x, y) for shift in (-0.1, 0, 0.1)
        )
        assert deviation(at, (below + above) / 2) < 1e-6


@pytest.mark.parametrize("name", ["lepton", "scalar", "VMD"])
def test_the_reference_contraction_adds_up_to_pihat(name):
    model, (x, y) = MODELS[name], random_points(3, size=0.4)
    total = model.reference(x, y)[0] + model.reference(y, x)[0].swapaxes(2, 3)
    moment, shift = model.reference(-x, y - x)
    assert deviation(total + (moment - shift).swapaxes(2, 4), model.pihat(x, y)) < 1e-9


@pytest.mark.parametrize("name", ["scalar", "LMD"])
def test_the_three_pairings_of_the_disconnected_diagram_add_up_to_pihat(name):
    model, (x, y) = MODELS[name], random_points(3, size=0.4)
    with_x = model.disconnected(y, x)[0].swapaxes(2, 3)
    assert deviation(sum(model.disconnected(x, y)) + with_x, model.pihat(x, y)) < 1e-9


def test_the_shares_of_the_diagrams():
    def shares(model, flavours):
        return [in_diagram(model, diagram, flavours).terms[0][0] for diagram in ("connected", "2+2", "3+1")]

    # With the charges Q: the loop of a pair (i, j) has the weight (Q_i − Q_j)⁴, whose terms are the diagrams.
    for flavours, charges in ((2, [2 / 3, -1 / 3]), (3, [2 / 3, -1 / 3, -1 / 3])):
        i, j = np.array(list(itertools.product(charges, repeat=2))).T
        terms = np.array([np.sum(i**4 + j**4), np.sum(6 * i**2 * j**2), np.sum(-4 * i**3 * j - 4 * i * j**3)])
        assert shares(ScalarLoop(), flavours) == pytest.approx(terms / terms.sum(), abs=1e-14)
        fourth, second = np.sum(np.power(charges, 4)), np.sum(np.square(charges))
        pole = np.array([fourth, -(second**2) / flavours, 0]) / (fourth - second**2 / flavours)
        assert shares(PionPole(), flavours) == pytest.approx(pole, abs=1e-14)
        assert shares(hlbl.models.EtaPrime(), flavours) == [0, 1, 0]
        assert shares(LeptonLoop(300), flavours) == [1, 0, 0]
    assert shares(hlbl.models.Eta(), 3) == shares(PionPole(), 3)  # one octet
    with pytest.raises(ValueError, match="Eta has no known share"):
        in_diagram(PionPole() + hlbl.models.Eta(), "2+2")


def test_charges_colours_and_sums():
    x, y = random_points(5, size=0.4)
    quark, pole = LeptonLoop(350, charge=2 / 3, colours=3), PionPole()
    assert deviation(quark.pihat(x, y), 3 * 16 / 81 * LeptonLoop(350).pihat(x, y)) < 1e-14
    expected = 3 * pole.pihat(x, y) - quark.pihat(x, y) / 2
    for model in (
        3 * pole - quark / 2,
        sum([pole * 3, -0.5 * quark]),
        np.float64(3) * pole + combine((-0.5, quark)),
    ):
        assert deviation(pickle.loads(pickle.dumps(model)).pihat(x, y), expected) < 1e-14
    assert norm((ScalarLoop() + pole).contact(x) - ScalarLoop().contact(x)).max() == 0
    with pytest.raises(ValueError, match="factor"):
        np.nan * pole


def test_check_model_names_what_is_broken():
    class Damped:
        def pihat(self, x, y):
            sides = np.linalg.norm([x, y, x - y], axis=-1).sum(axis=0)
            return MODELS["lepton"].pihat(x, y) * np.exp(-sides)[:, None, None, None, None]

    class Lopsided:
        def pihat(self, x, y):
            return MODELS["lepton"].reference(x, y)[0] * (1 + x[:, :1, None, None, None])

    assert hlbl.check_model(Damped()).failures == ["Ward at x", "Ward at y", "Ward at 0"]
    report = hlbl.check_model(Lopsided())
    assert not report
    assert {"O(4) covariance", "oddness", "Bose x <-> y"} <= set(report.failures)
    assert "FAILED" in str(report)


@pytest.mark.parametrize("kind", [LeptonLoop, ScalarLoop, PionPole, VMD, LMD, LMDV])
def test_bad_masses(kind):
    for mass, message in (
        (0, "positive"),
        (-135, "positive"),
        (np.nan, "positive"),
        (0.135, "MeV"),
        (np.inf, "range"),
    ):
        with pytest.raises(ValueError, match=message):
            kind(mass)
    with pytest.raises(TypeError, match="real number"):
        kind("135")


def test_other_bad_arguments():
    with pytest.raises(ValueError, match="not GeV"):
        PionPole(f_pi=0.0924)
    with pytest.raises(ValueError, match="contradicts"):
        PionPole(m_v=800, form_factor=LMD(700))
    with pytest.raises(ValueError, match="form_factor"):
        PionPole(form_factor="dipole")
    for y in ([1, 2, 3, 4], [0, 0, 0, 0], [np.nan] * 4):
        with pytest.raises(ValueError, match="index 1.*distinct"):
            LeptonLoop(100).pihat([1, 2, 3, 4], [[1, 1, 1, 1], y])
