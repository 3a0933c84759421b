"""The weight functions: exact values, symmetries, the paper's limits, and two independent methods."""

import numpy as np
import pytest
from independent import direct, feynman
from support import EXACT

import hlbl

KINDS = (slice(0, 3), slice(3, 5), slice(5, 8))


def assert_close_by_kind(ours, expected, tolerance, kinds=KINDS):
    for kind in kinds:
        error = np.abs(np.subtract(ours[kind], expected[kind])).max(axis=0)
        assert (error <= tolerance * np.abs(expected[kind]).max(axis=0)).all()


@pytest.mark.parametrize("case", EXACT["weight_functions"][3:], ids=lambda case: f"x={case['x']}")
def test_exact_values(case):
    ours = hlbl.weight_functions(case["x"], case["cos_beta"], case["y"])
    np.testing.assert_allclose(ours, [case[name] for name in ours._fields], rtol=1e-7)


def test_against_feynman_parameters_where_l1_cancels_most():
    ours = hlbl.weight_functions(0.01, 0.8, 50)[3:]
    assert_close_by_kind(ours, feynman.weight_functions(0.01, 0.8, 50, 0.8), 1e-7, (slice(0, 2), slice(2, 5)))


def test_against_the_direct_evaluation():
    x, y, angles = 0.9, 1.4, (0.9, 2.1)
    results = np.array([direct.weight_functions(x, beta, y) for beta in angles])
    ours = np.array(hlbl.weight_functions(x, np.cos(angles), y)[3:])
    assert_close_by_kind(ours, results.T[:5], 1e-7, (slice(0, 2), slice(2, 5)))
    cosines, weights = feynman.gauss(np.cos(angles), 12)
    change = weights @ hlbl.weight_functions(x, cosines, y).dg0_dcos
    assert change == pytest.approx(results[1, 5] - results[0, 5], rel=1e-6)


@pytest.mark.parametrize("x", [0.05, 3.0, 50.0])
def test_symmetry_under_y_to_x_minus_y(x):
    """The series is summed at y and at x − y as they are, so that nothing holds by construction."""
    from hlbl._core.multipole import weight_components
    from hlbl.qed.convolution import convolve

    along, across = x * np.array([[0.5, 0.4, -0.6, 0.45], [np.sqrt(0.75), 0.9, 1.3, 0.0]])
    both = np.concatenate([along, x - along])
    length = np.hypot(both, np.tile(across, 2))
    plain, starred = np.split(
        weight_components(convolve(x, length, both / length), x, length, both / length).T, 2, axis=1
    )
    g1, g2, l1, l2, l3, x_along, x_across, z_along, z_across = plain
    expected = np.array(
        [g1 + g2, -g2, l1 + l2 + 2 * l3, l2, -l2 - l3, z_along, -z_across, x_along, -x_across]
    )
    assert_close_by_kind(starred, expected, 1e-7, (slice(0, 2), slice(2, 5), slice(5, 9)))
    public = hlbl.weight_functions(x, both / length, length)
    assert_close_by_kind(
        np.array(public[3:]), np.hstack([plain, starred])[:5], 1e-7, (slice(0, 2), slice(2, 5))
    )


def test_small_x_limit():
    y, cos_beta = 1.3, 0.4
    inner, inner_weights = direct.graded(0, y, [0])
    inverse, inverse_weights = feynman.gauss([0, 0.03, 0.2, 1], 8)
    u = np.append(inner, y / inverse)
    weights, inside = np.append(inner_weights, y * inverse_weights / inverse**2), u < y
    n = np.arange(900)[:, None]
    (z, z1, z2), (dz, dz1) = (hlbl.z_n(n + k, u) for k in range(3)), (hlbl.z_n(n + k, u, 1) for k in range(2))
    sign = (-1.0) ** n

    def radial(values, below, above):
        return np.sum(weights * np.sum(sign * values, axis=0) * np.where(inside, below, above))

    alpha = radial(z * z, u**3, 0) / 2
    sigma3 = (z * ((2 * n + 3) * z1 + u * dz1) - u * z1 * dz) / (8 * u)
    sigma2 = z1 * dz - z * dz1 + (1 + 2 * n / 3) * z * z1 / u
    ours = hlbl.weight_functions(1e-4, cos_beta, y)
    assert ours.dg0_dy == pytest.approx(-2 * alpha / y**3, rel=3e-4)
    assert ours.dg0_dx == pytest.approx(cos_beta * alpha / y**3, rel=3e-3)
    assert ours.dg0_dcos == pytest.approx(1e-4 * alpha / y**3, rel=3e-4)
    assert ours.g1 == pytest.approx(
        radial(sigma3, u**3 / y**2, u) / 2 + radial(sigma2, u**5 / y**4, y**2 / u) / 48, rel=3e-4
    )
    assert ours.l2 == pytest.approx(radial(z * ((n > 0) * z + 2 * z2), u**5 / y**6, 1 / u) / 18, rel=3e-4)


def test_small_y_limit():
    x = 0.8
    u, phi, weights = direct.plane(x)
    sigma = np.nan_to_num(hlbl.sigma(x, np.cos(phi), u)) * weights * np.sin(phi) ** 2 / np.pi
    ours = hlbl.weight_functions(x, 0, 1e-4)
    assert ours.dg0_dcos == pytest.approx(1e-4 * np.sum(2 * np.cos(phi) * sigma[0]), rel=1e-6)
    assert ours.g1 == pytest.approx(np.sum(u * sigma[3]) / 2, rel=1e-6)
    assert ours.g2 == pytest.approx(-np.sum(sigma[2]) / 3, rel=1e-6)
    assert ours.l1 == pytest.approx(4 * np.sum(u * sigma[1]) / (3 * x**4), rel=1e-6)
    assert ours.l3 == pytest.approx(-np.sum(sigma[4]) / (3 * x**2), rel=1e-6)


def test_large_y_limit():
    x, cos_beta, y = 0.4, 0.6, np.array([250.0, 1000.0])
    ours = np.array(hlbl.weight_functions(x, cos_beta, y)[:3]) * 768 * np.pi**2 * y
    off = np.abs(ours / np.array([[x], [cos_beta], [-2]]) - 1)
    assert (off[:, 1] < 3e-3).all()
    assert (off[:, 1] < off[:, 0] / 3).all()


def test_only_dg0_dcos_diverges_at_y_equal_x():
    ours = hlbl.weight_functions(1.0, 1.0, [1.0, 1 + 1e-9])
    assert ours.dg0_dcos[0] == np.inf
    assert_close_by_kind(np.array(ours)[:, 0], np.array(ours)[:, 1], 1e-7, (slice(1, 3), *KINDS[1:]))


def test_bad_arguments():
    for arguments in ((0, 0.5, 1), (1, 1.5, 1), (1, 0.5, np.nan), ([1, 2], 0.5, [1, 2, 3])):
        with pytest.raises(ValueError, match="range|broadcast"):
            hlbl.weight_functions(*arguments)
