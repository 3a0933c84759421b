"""The convention of RBC/UKQCD: their subtraction, their muon line, and partial sums in the longest side."""

import ctypes
import itertools
import json
from pathlib import Path

import gvar
import numpy as np
import pytest
from feynman import gauss
from support import DATA, deviation, random_points

import hlbl
from hlbl.lattice import Ensemble, Geometry, estimate_amu, method2_sum, unit_gauge_correlators
from hlbl.lattice.free.study.correlators import FreeLattice
from hlbl.lattice.free.study.wilson import bare_mass
from hlbl.models import LeptonLoop, PionPole, ScalarLoop

TAILS = json.loads((DATA / "box_and_tails.json").read_text())["longest_side"]
MUON_LOOP = LeptonLoop(hlbl.M_MU)


def test_the_variant_is_its_definition_and_has_exact_zeros():
    x, y = random_points(40)
    expected = hlbl.kernel(x, y) - hlbl.kernel(y, y) - hlbl.kernel(x - y, 0 * y)
    assert deviation(hlbl.kernel(x, y, "RBC"), expected, hlbl.kernel(x, y)) < 2e-6
    assert not hlbl.kernel(x, 0 * y, "RBC").any() and not hlbl.kernel(y, y, "RBC").any()


def test_the_muon_line_against_a_direct_quadrature():
    stored = np.load(DATA / "muon_line.npz")
    points, averaged = [stored[name] for name in "xyz"], stored["averaged"]
    expected = -2 * np.array([averaged[3], -averaged[1], averaged[0]])
    errors = {
        s: np.linalg.norm(hlbl.muon_line(*points, s) - expected) / np.linalg.norm(expected)
        for s in (True, False)
    }
    assert errors[True] < 5e-5 and errors[False] > 0.1


def test_the_muon_line_against_the_kernel_without_a_table():
    points, total = np.random.default_rng(0).normal(0, 0.5, (3, 4)), 0
    for order in itertools.permutations(range(3)):
        one = hlbl.reference_kernel(*(points[k] - points[order[2]] for k in order[:2]))
        total = total + np.moveaxis(one, (1, 2, 3), [1 + k for k in order]) / 6
    expected = -2 * np.array([total[3], -total[1], total[0]])
    assert np.linalg.norm(hlbl.muon_line(*points, subtracted=False) - expected) < 1e-6 * np.linalg.norm(
        expected
    )
    with pytest.raises(ValueError, match="from z.*out of range"):
        hlbl.muon_line(*points[:2], [1e5, 0, 0, 0])


@pytest.mark.parametrize("subtracted", [True, False])
def test_the_muon_line_in_c_has_their_memory_order(subtracted):
    library, table = (
        ctypes.CDLL(str(next(Path(hlbl.__file__).parent.glob("lib/libhlbl.*")))),
        ctypes.c_void_p(),
    )
    points, out = np.random.default_rng(0).normal(size=(3, 11, 4)), np.zeros((11, 4, 4, 4, 3))
    pointers = [array.ctypes.data_as(ctypes.c_void_p) for array in (*points, out)]
    assert library.hlbl_open(None, ctypes.byref(table)) == 0
    assert library.hlbl_muon_line(table, subtracted, ctypes.c_size_t(11), *pointers) == 0
    np.testing.assert_array_equal(np.einsum("nslri->nirsl", out), hlbl.muon_line(*points, subtracted))
    points[2, 9] = 1e6
    assert library.hlbl_muon_line(table, subtracted, ctypes.c_size_t(11), *pointers) == 2
    assert np.isnan(out).any(axis=(1, 2, 3, 4)).tolist() == [k == 9 for k in range(11)]
    library.hlbl_close(table)


def test_the_muon_loops_amu_from_their_formula():
    """(2e⁶/3) Σ M_i ½ ε_ijk Σ_w w_j ⟨J_k J J J⟩, where Σ_w w_j ⟨J_k J J J⟩ is −iΠ̂_jk.

    The formula keeps three of the six pairs, so the triangles take the four choices of a time axis.
    """
    (c, c_weights), (root, root_weights), (theta, theta_weights) = (
        gauss(*rule) for rule in (([0, 0.1, 0.5, 1.5, 3, 6, 14], 6), ([0, 1], 12), ([0, np.pi / 2], 6))
    )
    c, q, cos = (grid.ravel() for grid in np.meshgrid(c, root**3, np.cos(theta), indexing="ij"))
    b = c / (1 + q * cos)
    foot = (c * c + (q * b) ** 2 - b * b) / (2 * c)
    height = np.sqrt((q * b) ** 2 - foot**2)
    weights = np.einsum(
        "i,j,k->ijk", c_weights, 3 * root**2 * root_weights, theta_weights * np.sin(theta)
    ).ravel()
    weights *= 48 * np.pi**3 * height * q**2 * b**5 * c
    total = 0
    for turn in range(4):
        x, y = (
            np.roll(np.stack([*plane, 0 * c, 0 * c], axis=1), turn, 1)
            for plane in ((foot, height), (c, 0 * c))
        )
        pihat = MUON_LOOP.pihat(x, y)
        moment = -np.stack([pihat[:, 3], -pihat[:, 1], pihat[:, 0]], axis=1)
        total += np.einsum("n,nirsl,nirsl", weights, hlbl.muon_line(x, y, np.zeros(4)), moment) / 4
    assert 2 * (4 * np.pi * hlbl.ALPHA) ** 3 / 3 * total == pytest.approx(TAILS["muon loop"]["0"], rel=1e-4)


@pytest.mark.parametrize("method", [1, 2])
@pytest.mark.parametrize(
    ("name", "model"), [("muon loop", MUON_LOOP), ("pi0, VMD, 134.9768 MeV", PionPole())]
)
def test_tails_in_the_longest_side(name, model, method):
    cuts, expected = np.array([(float(cut), tail) for cut, tail in TAILS[name].items()]).T
    profile = hlbl.integrand(model, cuts, "RBC", method, unit="fm", distance="longest")
    assert [profile.tail(cut).value for cut in cuts] == pytest.approx(expected, abs=1e-5 * expected[0])
    assert profile.partial_sums() == pytest.approx(expected[0] - expected, abs=1e-5 * expected[0])


def test_other_models_parameters_and_plots(call):
    profile = hlbl.integrand(ScalarLoop(gvar.gvar(139.57039, 1)), [1.0], "L0", "2+2", distance="longest")
    whole = hlbl.amu(profile.model)
    assert (float(profile.tail(0)), profile.contact) == (pytest.approx(float(whole), rel=1e-4), 0)
    assert profile.tail(0).parameter_error == pytest.approx(whole.parameter_error, rel=0.01)
    assert "max" in hlbl.plot.profiles(profile).get_xlabel()
    with pytest.raises(ValueError, match="longest side"):
        estimate_amu([1.0], [1e-10], tail=profile)
    found = json.loads(call("integrand lepton --variant RBC --distance longest --fm --y 4 --sums --json").out)
    assert found["tail"] == pytest.approx(TAILS["muon loop"]["4"], rel=1e-4)


def lattice_curve(size, sign, radius, box=7.2):
    """The free loop at m_l = m_μ, from the sites within `radius` lattice units."""
    geometry, ys = (
        Geometry((size,) * 4, box / size, wrap="zero"),
        [[n] * 4 for n in range(1, radius // 2 + 1)],
    )
    lattice = FreeLattice(size, bare_mass(sign * box / size), "zero", None)
    # The three spatial axes are alike.
    spatial = np.array(list(itertools.combinations_with_replacement(range(-radius, radius + 1), 3)))
    every = np.c_[
        np.repeat(np.arange(-radius, radius + 1), len(spatial)), np.tile(spatial, (2 * radius + 1, 1))
    ]
    f = []
    for y in ys:
        x = every[np.maximum(np.sum(every**2, axis=1), np.sum((every - y) ** 2, axis=1)) <= radius**2]
        weights, sites = (
            np.array([1, 3, 6])[np.count_nonzero(np.diff(x[:, 1:]), axis=1)],
            (x % size).astype(np.intc),
        )
        _, moment, plain = lattice.sites(y[0], False, hlbl.default_table()).correlators(sites)
        data = moment[:, 0].reshape(-1, 6, 4, 4, 4), plain[:, 0].reshape(-1, 4, 4, 4, 4)
        f.append(
            method2_sum(
                geometry, y, *data, "RBC", sites=sites, weights=weights, bins=[radius], distance="longest"
            ).binned
        )
    return Ensemble(geometry, ys, [f, f], 2, "RBC", bins=[radius]).analyse(distance="longest").value


def subtracted_kernel(x, y):
    return hlbl.kernel(x, y) - hlbl.kernel(y, y) - hlbl.kernel(x - y, 0 * y)


def direct_f(geometry, y, mass, radius):
    """Method 2 as docs/conventions.md writes it, over every site within `radius` of both 0 and y."""
    x = np.array(list(itertools.product(range(-radius, radius + 1), repeat=4)))
    x = x[(np.sum(x**2, axis=1) <= radius**2) & (np.sum((x - y) ** 2, axis=1) <= radius**2)]
    free = unit_gauge_correlators(geometry, y, mass, currents="ll")
    moment = free.moment[tuple(x.T)].real
    weighted = np.einsum("xr,xmnls->xrsmnl", x, free.plain[tuple(x.T)].real)
    rho, sigma = np.triu_indices(4, 1)
    weighted = (weighted[:, rho, sigma] - weighted[:, sigma, rho]) / 2
    at_x = geometry.spacing * x
    at_y = geometry.spacing * np.tile(y, (len(x), 1))
    a = subtracted_kernel(at_x, at_y)
    a_prime = subtracted_kernel(at_y, at_x).swapaxes(2, 3)
    b = subtracted_kernel(at_x, at_x - at_y).swapaxes(2, 4)
    both_orders = 2 * np.sum((a + a_prime - b) * moment + b * weighted)
    shell = (4 * np.pi * hlbl.ALPHA) ** 3 / 3 * 2 * np.pi**2 * np.linalg.norm(y) ** 3
    return shell * (1 + mass) ** 4 * both_orders  # 1 + a·m₀ for each local current


@pytest.mark.parametrize("sign", [1, -1])
def test_one_lattices_curve_against_a_direct_sum(sign):
    """The direct sum has other correlators, and uses no symmetry, no compiled sum and no bins."""
    size, radius, spacing = 10, 4, 0.4
    geometry = Geometry((size,) * 4, spacing, wrap="zero")
    f = [direct_f(geometry, [n] * 4, bare_mass(sign * spacing), radius) for n in (1, 2)]
    trapezoid = 2 * spacing * (f[0] + f[1] / 2)
    assert lattice_curve(size, sign, radius, size * spacing) == pytest.approx(trapezoid, rel=1e-5)


@pytest.mark.long
def test_regression_of_the_lattices_approach_to_the_continuum():
    """At R = 1.8/m_μ, for the mean over both signs of the Wilson mass, with the terms of docs/study.md.

    The numbers are hlbl's own. Four coarse lattices and up to four parameters determine no limit.
    """
    exact = hlbl.integrand(MUON_LOOP, [1.8], "RBC", 2, distance="longest").partial_sums()[0]
    sizes = np.array([16, 24, 32, 40])
    ratios = np.array(
        [(lattice_curve(n, 1, n // 4) + lattice_curve(n, -1, n // 4)) / 2 / exact for n in sizes]
    )
    terms = np.stack([sizes**0, *(np.log(sizes) ** k / sizes**2 for k in range(3))], axis=1)
    # These lattices are coarse, and the logarithms are slow: without ln²a the limit is low, and with it high.
    low, high = (np.linalg.lstsq(terms[:, :count], ratios, rcond=None)[0][0] for count in (3, 4))
    assert ratios == pytest.approx([0.46874, 0.65658, 0.74813, 0.80806], abs=2e-5)
    assert (low, high) == pytest.approx((0.948, 1.066), abs=2e-3)
    assert (np.diff((1 - ratios) * sizes) < 0).all()
