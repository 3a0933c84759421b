"""The pole in a box: against exact values, against a large box, and against a plain sum over momenta."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from independent.feynman import gauss
from support import BEYOND

import hlbl
from hlbl.lattice import Geometry, finite_volume
from hlbl.models import Eta, LeptonLoop, PionPole

LAMBDA = hlbl.Lambda(0.4)


def assert_good(found, finite, error=0.0):
    miss = abs(found.finite[0] - finite)
    assert miss < found.error[0] + error
    assert miss < max(0.02 * abs(found.correction[0]), 0.003 * abs(found.infinite[0]))


@pytest.mark.parametrize("method", [1, 2, "2+2"])
@pytest.mark.parametrize("case", BEYOND["torus"], ids=lambda case: f"{case['T_over_L']}-{case['y_over_L']}")
def test_against_exact_values(case, method):
    geometry = Geometry((16, 16, 16, round(16 * case["T_over_L"])), spacing_fm=case["L_fm"] / 16, axes="xyzt")
    y = [round(16 * case["y_over_L"])] * 4
    found = finite_volume(PionPole(case["mass"], case["m_v"]), geometry, [y], LAMBDA, method)
    assert found.infinite[0] == pytest.approx(case["infinite"][str(method)], rel=1e-4)
    assert_good(found, case["finite"][str(method)], case["finite_error"])


@pytest.mark.long
def test_the_correction_vanishes_in_a_large_box_for_a_sum_of_poles():
    model = 3 * PionPole(800, form_factor="LMD") - Eta(
        800, form_factor=lambda u, v: 0.2 / (1 + (u + v) / 0.6)
    )
    found = finite_volume(model, Geometry((70,) * 4, spacing_fm=0.1), [[6, 0, 0, 0], [0] * 4], LAMBDA, 2)
    assert abs(found.correction[0]) < min(found.error[0], 0.003 * abs(found.infinite[0]))
    assert found.y[1] == found.finite[1] == found.infinite[1] == 0


def test_open_time_is_infinite_time():
    model, y, short = (
        PionPole(600),
        [[2, 2, 2, 2]],
        Geometry((6, 12, 12, 12), spacing_fm=0.12, open_time=True),
    )
    long = finite_volume(model, replace(short, extents=(80, 12, 12, 12), open_time=False), y, "L2", "2+2")
    with pytest.warns(UserWarning, match="0 slices from an open boundary"):
        assert_good(finite_volume(model, short, y, "L2", "2+2"), long.finite[0])


def momentum_sum(form_factor, mass, periods, y, method, wrap_difference):
    """f(|y|) from the amplitude of eq. (217), summed over all momenta of the box that matter.

    The wrapped z_ρ has the Fourier components i(−1)ⁿ/q at q = 2πn/L along ρ, so each term has three
    independent momenta. The Gaussian form factor confines them to a few steps from zero.
    """
    epsilon = np.linalg.det(np.eye(4)[np.moveaxis(np.indices((4,) * 4), 0, -1)])
    steps = np.array([n for n in itertools.product(range(-2, 3), repeat=4) if np.dot(n, n) <= 5])
    q, volume = 2 * np.pi * steps / periods, np.prod(periods)

    # The kernels' Fourier components, by Gauss rules that end on each kink and jump.
    jumps = y - np.copysign(periods / 2, y)
    rules = [
        gauss(np.unique([-p / 2, 0, c, j * wrap_difference, p / 2]), 5)
        for p, c, j in zip(periods, y, jumps, strict=True)
    ]
    x = np.stack(np.meshgrid(*(nodes for nodes, _ in rules), indexing="ij"), axis=-1)
    kernel = hlbl.kernel(x, y, LAMBDA)
    if method == 2:
        difference = (x - y + periods / 2) % periods - periods / 2 if wrap_difference else x - y
        kernel += hlbl.kernel(y, x, LAMBDA).swapaxes(-3, -2) - hlbl.kernel(x, difference, LAMBDA).swapaxes(
            -3, -1
        )
    waves = [
        w * np.exp(2j * np.pi * np.outer(range(-2, 3), n) / p)
        for (n, w), p in zip(rules, periods, strict=True)
    ]
    kernel = np.einsum("ai,bj,ck,dl,ijklpmnr->abcdpmnr", *waves, kernel, optimize=True)[tuple(steps.T + 2)]

    def term(meson):
        """The momenta k[0], k[1], k[2] enter at x, y and 0, and `soft` at z."""
        total, (b, c) = 0, [point for point in range(3) if point != meson]
        for (pair, (rho, sigma)), along, n in itertools.product(
            enumerate(itertools.combinations(range(4), 2)), range(2), (-2, -1, 1, 2)
        ):
            soft = 2 * np.pi * n * np.eye(4)[(rho, sigma)[along]] / periods
            k = {0: q[:, None], (b if b else c): q[None]}
            k[3 - (b if b else c)] = -q[:, None] - q[None] - soft
            k = {point: np.broadcast_to(value, (len(q), len(q), 4)) for point, value in k.items()}
            squares = {point: np.sum(value**2, axis=-1) for point, value in k.items()}
            scalar = form_factor(squares[b], squares[c]) * form_factor(squares[meson], soft @ soft)
            scalar = scalar * np.exp(1j * k[1] @ y) / (np.sum((k[b] + k[c]) ** 2, axis=-1) + mass**2)
            own = np.einsum("ijg,ag->ija", k[meson], epsilon[sigma, :, rho])
            hard = np.einsum("bcuv,iju,ijv->ijbc", epsilon, k[b], k[c], optimize=True)
            indices = "".join("a" if point == meson else "b" if point == b else "c" for point in range(3))
            product = np.einsum(f"ij,ija,ijbc,i{indices}", scalar, own, hard, kernel[:, pair], optimize=True)
            # The slope of the wrapped z has the components −(−1)ⁿ, and the three derivatives give −i³.
            total += -((-1) ** n) / 2 * (1j * product).real
        return total / volume**2

    terms = sum(map(term, range(3))) if method == 1 else (term(1) + term(2)) / 2
    return 2 * (4 * np.pi * hlbl.ALPHA) ** 3 / 3 * 2 * np.pi**2 * np.linalg.norm(y) ** 3 * terms


@pytest.mark.parametrize(("method", "wrap_difference"), [(1, False), (2, True)])
@pytest.mark.long
def test_against_a_sum_over_momenta_on_four_unequal_extents(method, wrap_difference):
    geometry, y = Geometry((10, 9, 8, 11), 0.1, wrap_difference=wrap_difference), np.array([2, -3, 1, 0])
    gev = 1000 / hlbl.M_MU

    def gaussian(u, v):
        return 0.27 * np.exp(-(u + v) / 0.3)

    expected = momentum_sum(
        lambda u, v: gaussian(u / gev**2, v / gev**2) / gev,
        300 / hlbl.M_MU,
        0.1 * np.array(geometry.extents),
        0.1 * y,
        method,
        wrap_difference,
    )
    found = finite_volume(PionPole(300, form_factor=gaussian), geometry, [y], LAMBDA, method)
    assert found.finite[0] == pytest.approx(expected, rel=0.01)


def test_bad_input():
    geometry = Geometry((8,) * 4, 0.1)
    with pytest.raises(ValueError, match="LeptonLoop has no finite-volume form"):
        finite_volume(PionPole() + LeptonLoop(100), geometry, [[1] * 4])
    for ys, cause in (([[0.5] * 4], "four integers"), ([1, 2, 3], r"shape \(n, 4\)")):
        with pytest.raises(ValueError, match=cause):
            finite_volume(PionPole(), geometry, ys)
