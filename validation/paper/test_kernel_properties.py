"""Symmetries of the kernel. The table has most by construction, so the chain is tested too."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import VARIANTS, deviation, norm

import hlbl
from hlbl._core import dirac, multipole
from hlbl._core.evaluator import BINS_PER_UNIT
from hlbl.models.check import rotate
from hlbl.qed.cells import make_grid
from hlbl.qed.charts import chart_points
from hlbl.qed.convolution import convolve

rotations = st.integers(0, 2**32).map(
    lambda seed: np.linalg.qr(np.random.default_rng(seed).normal(size=(4, 4)))[0]
)
vectors = st.builds(lambda rotation, exponent: 10**exponent * rotation[0], rotations, st.floats(-3, 1.7))
variants = st.sampled_from(VARIANTS)
ZERO = np.zeros(4)


@given(vectors, vectors)
def test_antisymmetry_under_the_swap(x, y):
    assert deviation(hlbl.kernel(x, x - y).swapaxes(1, 3), -hlbl.kernel(x, y)) < 1e-6


@given(vectors, vectors, variants)
def test_oddness(x, y, variant):
    np.testing.assert_array_equal(hlbl.kernel(-x, -y, variant), -hlbl.kernel(x, y, variant))


@given(vectors, vectors, variants, rotations)
def test_covariance(x, y, variant, rotation):
    turned = hlbl.kernel(rotation @ x, rotation @ y, variant)
    assert deviation(turned, rotate(hlbl.kernel(x, y, variant), rotation), hlbl.kernel(x, y)) < 1e-6


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
def test_zero_at_the_origin(variant):
    assert not hlbl.kernel(ZERO, ZERO, variant).any()


@given(vectors)
def test_zeros_of_the_subtracted_kernels(v):
    for variant, x, y in (("L1", v, v), ("L2", v, ZERO), ("L2", ZERO, v), ("L3", v, v), ("L3", ZERO, v)):
        assert not hlbl.kernel(x, y, variant).any()
    assert norm(hlbl.kernel(v, ZERO, "L3")) > 0.01 * norm(
        hlbl.kernel(v, ZERO)
    )  # the paper says that it vanishes


GRID = make_grid(4096, 1e-6)


@settings(max_examples=300)
@given(st.integers(0, 2), st.integers(1, 30), st.floats(0.1, 24), st.floats(0, 25), st.floats(0, 1))
def test_continuity_across_cells(axis, edge, size, ratio, angle):
    edges = ([e for e in GRID.size if e < 24 * BINS_PER_UNIT][1:], GRID.ratio[1:], GRID.angle[1:-1])[axis]
    point = np.array([[size, ratio, angle]] * 2)
    point[:, axis] = edges[edge % len(edges)] / BINS_PER_UNIT + np.array([-1e-9, 1e-9])
    x, y = (
        np.pad(p, [(0, 0), (0, 0), (0, 2)]) * 4096 * np.exp(-point[:, :1, None])
        for p in chart_points(*point.T[1:])
    )
    assert deviation(*hlbl.kernel(x, y)) < 1e-6


@given(st.floats(-3, 1.7), st.floats(1e-3, np.pi), rotations, st.permutations(range(3)))
def test_continuity_across_charts(exponent, apex, rotation, order):
    """Charts meet where two sides are equal."""
    legs = np.array([[1 + stretch, np.exp(1j * apex), 0] for stretch in (-1e-12, 1e-12)])[:, order]
    points = 10**exponent * np.stack([legs.real, legs.imag], axis=-1) @ rotation[:2]
    assert deviation(*hlbl.kernel(points[:, 0] - points[:, 2], points[:, 1] - points[:, 2])) < 1e-6


@settings(max_examples=3)
@given(vectors, vectors, rotations)
def test_the_chain_is_odd_and_covariant(x, y, rotation):
    plain, opposite, turned = hlbl.reference_kernel([x, -x, rotation @ x], [y, -y, rotation @ y])
    assert deviation(opposite, -plain) < 1e-8
    assert deviation(turned, rotate(plain, rotation)) < 1e-8
    assert not hlbl.reference_kernel(ZERO, ZERO).any()


@settings(max_examples=3)
@given(st.floats(-2, 1.3), st.floats(0.2, 0.8), st.floats(0.9, 2))
def test_the_chain_is_antisymmetric_without_using_the_swap(exponent, along, across):
    x, both = 10**exponent, np.array([along, 1 - along])
    length = np.hypot(both, across)
    planar = multipole.derivative_tensors(
        convolve(x, x * length, both / length), np.array([across, -across]) / length
    )
    tensors = np.zeros((2, 3, 4, 4, 4))
    for axes in ([0, 1, 2], [0, 1, 3]):
        tensors[(..., *np.ix_(axes, axes, axes))] = planar
    kernel, swapped = dirac.contract(tensors.reshape(2, 192)).reshape(2, 6, 4, 4, 4)
    assert deviation(swapped.swapaxes(1, 3), -kernel) < 1e-8
