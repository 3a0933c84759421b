"""z_n and the σ sums."""

import mpmath
import numpy as np
import pytest
from scipy.special import eval_chebyu, ive, k0e

import hlbl


def exact_z(n, u):
    i, k = mpmath.besseli, mpmath.besselk
    return (i(n + 2, u) * k(0, u) / (n + 1) + i(n + 1, u) * (k(1, u) / (n + 1) + k(0, u) / u)) / (
        4 * mpmath.pi**2
    )


@pytest.mark.parametrize("u", [1e-6, 0.3, 7.0, 150.0, 3e4])
def test_z_n_against_mpmath(u):
    with mpmath.workdps(25):
        for n in (0, 1, 4, 30):
            assert hlbl.z_n(n, u) == pytest.approx(float(exact_z(n, mpmath.mpf(u))), rel=1e-12, abs=0)


@pytest.mark.parametrize(("n", "u"), [(0, 0.05), (3, 1.3), (7, 40.0)])
@pytest.mark.parametrize("derivative", [1, 2])
def test_derivatives_of_z_n_against_mpmath(n, u, derivative):
    expected = float(mpmath.diff(lambda t: exact_z(n, t), u, derivative))
    assert hlbl.z_n(n, u, derivative) == pytest.approx(expected, rel=1e-10, abs=0)


def test_z_n_obeys_its_differential_equation():
    n, u, h = np.arange(12)[:, None], np.geomspace(0.01, 60, 15), 1e-3
    step = [(1 + k * h) * hlbl.z_n(n, u * (1 + k * h)) for k in (-2, -1, 1, 2)]
    slope = (step[0] - 8 * step[1] + 8 * step[2] - step[3]) / (12 * h)
    np.testing.assert_allclose(slope, (n + 1) * ive(n + 1, u) * k0e(u) / (4 * np.pi**2 * u), rtol=1e-8)


@pytest.mark.parametrize(
    ("x", "c", "u"), [(0.7, 0.3, 1.1), (2.0, -0.8, 0.6), (9.0, 0.9, 7.0), (3.0, 0.2, 50.0)]
)
def test_sigma_against_the_printed_sums(x, c, u):
    n = np.arange(150)
    v = np.sqrt(x * x + u * u - 2 * x * u * c)
    g = (x * c - u) / v
    a, b = (np.concatenate([[0, 0], hlbl.z_n(np.arange(152), radius)]) for radius in (u, v))
    c0, c1 = eval_chebyu(n, g) / (n + 1), eval_chebyu(n + 1, g) / (n + 2)
    s1 = u * u / 4 * np.sum((a[n] + (n > 0) * a[n + 2] + a[n + 4]) * b[n + 2] * c0)
    s2 = v * v / 4 * np.sum((b[n] + (n > 0) * b[n + 2] + b[n + 4]) * a[n + 2] * c0)
    s3 = u * v / 2 * np.sum(((a[n + 1] + a[n + 3]) * (b[n + 1] + b[n + 3]) - g * a[n + 2] * b[n + 2]) * c0)
    up, down, total = a[n + 2] * b[n + 3], a[n + 3] * b[n + 2], s1 + s2 + s3
    printed = [
        np.sum(a[n + 2] * b[n + 2] * c0),
        total,
        np.sum(up * (v * c * c0 + (u * c - x) * c1) + down * ((u * c - x) * c0 + v * c * c1)) / x,
        np.sum(up * (v * c0 + u * c1) + down * (u * c0 + v * c1)) / x**2,
        ((2 * u / x * c - 1) * total + s2 - s1) / u,
        (u / x**2 * (u * (1 + 2 * c * c) - 3 * x * c) * total + 3 * u / x * c * (s2 - s1) + 3 * s1) / u**2,
    ]
    np.testing.assert_allclose(hlbl.sigma(x, c, u), printed, rtol=1e-9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hlbl.z_n(1.5, 1), "integers"),
        (lambda: hlbl.z_n(1, 0), "range"),
        (lambda: hlbl.sigma(1, 1, 1), "diverge"),
        (lambda: hlbl.sigma(1, 1.2, 2), "cos_phi"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_series_keep_their_power_laws_far_out():
    u = np.array([1e12, 1e18, 1e30])
    scaled = (hlbl.sigma(1.0, 0.3, u) * u**2)[[0, 1, 4, 5]]
    np.testing.assert_allclose(scaled / scaled[:, :1], 1, rtol=1e-9)
    np.testing.assert_allclose(hlbl.z_n(0, u, 2) * u**2, 2 * hlbl.z_n(0, u), rtol=1e-9)
