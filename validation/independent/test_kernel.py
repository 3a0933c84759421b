"""The kernel's accuracy, its combinations, and its arguments."""

import numpy as np
import pytest
from independent import feynman
from support import DATA, VARIANTS, deviation, norm, random_points

import hlbl
from hlbl._core.evaluator import vector_paths
from hlbl.qed.build import measure_error
from hlbl.qed.table import SHIPPED_TABLE

POINTS = dict(np.load(DATA / "kernel.npz"))


@pytest.mark.parametrize("path", vector_paths())
def test_every_vector_path_against_exact_values(path, monkeypatch):
    monkeypatch.setenv("HLBL_SIMD", path)
    table = hlbl.Table(SHIPPED_TABLE)
    assert table.vector_path == path
    assert deviation(hlbl.kernel(POINTS["x"], POINTS["y"], table=table), POINTS["kernel"]) < 1e-6
    x, y = random_points(300)
    ours, default = (hlbl.kernels(x, y, VARIANTS, "method2", table=t) for t in (table, None))
    assert deviation(ours, default, hlbl.kernel(x, y)[:, None, None]) < 2e-6
    pihat = np.load(DATA / "pihat.npz")
    assert deviation(hlbl.models.LeptonLoop(hlbl.M_MU).pihat(pihat["x"], pihat["y"]), pihat["lepton"]) < 1e-10


def test_the_chain_against_exact_values():
    some = slice(1, None, 4)
    ours = hlbl.reference_kernel(POINTS["x"][some], POINTS["y"][some])
    assert deviation(ours, POINTS["kernel"][some]) < 5e-8


def test_against_feynman_parameters():
    x, y = random_points(1, seed=5, size=0.7)[:, 0]
    expected = feynman.kernel(x, y, step=0.85)
    assert deviation(hlbl.reference_kernel(x, y), expected) < 1e-7
    assert deviation(hlbl.kernel(x, y), expected) < 1e-6


def test_the_table_against_the_chain_on_all_charts():
    found = measure_error(lengths=10, seed=7)
    assert found.points > 5000
    assert found.max_error < 1e-6


@pytest.mark.parametrize("variant", VARIANTS[1:], ids=str)
def test_variants_against_their_definitions(variant):
    x, y = random_points(2, seed=3, size=0.8)
    assert (
        deviation(
            hlbl.kernel(x[0], y, variant), hlbl.reference_kernel(x[0], y, variant), hlbl.kernel(x[0], y)
        )
        < 1e-6
    )


@pytest.mark.parametrize("longest", [1e-7, 4096])
@pytest.mark.long
def test_the_ends_of_the_range_have_the_relative_accuracy(longest):
    x, y = (
        [longest, 0, 0, 0],
        longest * np.array([[0.5, 0.8, 0, 0], [0.4, 1e-3, 0, 0], [1e-4, 0, 1e-4, 0], [0.7, 0, 0, 0]]),
    )
    assert deviation(hlbl.kernel(x, y), hlbl.reference_kernel(x, y)) < 1e-6


def test_small_batches_give_the_bits_of_large_ones():
    x, y = random_points(3000)
    whole = hlbl.kernels(x, y[0], VARIANTS, "method2")
    np.testing.assert_array_equal(
        hlbl.kernels(x[:6].reshape(2, 3, 4), y[0], VARIANTS, "method2")[1], whole[3:6]
    )
    out = np.empty((2, 6, 4, 4, 4))
    inside = out.reshape(-1, 4)[:2]
    inside[...] = x[:2]
    np.testing.assert_array_equal(hlbl.kernel(inside, y[:2], out=out), hlbl.kernel(x, y)[:2])


def test_tiny_triangles_have_a_small_absolute_error():
    x, y = random_points(1, seed=2)[:, 0] / 4
    scales = np.array([1e-3, 1e-5, 1e-7, 1e-9, 1e-12])[:, None]
    assert (
        norm(hlbl.kernel(scales * x, scales * y) - hlbl.reference_kernel(scales * x, scales * y)).max()
        < 1e-10
    )
    assert np.isfinite(hlbl.kernels(10.0 ** -np.arange(324.0)[:, None] * x, 1e-150 * y, VARIANTS)).all()


def test_lambda_runs_from_l2_to_l0():
    x, y = random_points(20)
    np.testing.assert_array_equal(hlbl.kernel(x, y, hlbl.Lambda(0)), hlbl.kernel(x, y, "L2"))
    for large in (1e4, 1e300):
        np.testing.assert_array_equal(hlbl.kernel(x, y, hlbl.Lambda(large)), hlbl.kernel(x, y, "L0"))


def test_combinations_against_single_kernels():
    x, y = random_points(40, seed=1)
    x[0], y[1], y[2] = 0, 0, x[2]
    variants, scale = [*VARIANTS, hlbl.Lambda(1.0)], hlbl.kernel(x, y)[:, None]

    def term(first, second, order):
        return np.stack(
            [np.einsum(f"pr{order}->prmnl", hlbl.kernel(first, second, v)) for v in variants], axis=1
        )

    a, crossed, b = term(x, y, "mnl"), term(y, x, "nml"), term(x, x - y, "lnm")
    others = term(x - y, x, "nlm") + term(y, y - x, "lmn") + term(y - x, y, "mln")
    np.testing.assert_array_equal(hlbl.kernels(x, y, variants), a)
    assert (
        deviation(
            hlbl.kernels(x, y, variants, "method2"), np.stack([a, b, a + crossed - b], axis=1), scale[:, None]
        )
        < 1e-6
    )
    assert deviation(hlbl.kernels(x, y, variants, "symmetric_xy"), (a + crossed) / 2, scale) < 1e-6
    assert deviation(hlbl.kernels(x, y, variants, "symmetric"), (a + crossed - b - others) / 6, scale) < 1e-6
    assert hlbl.kernels(x, y, "L2", "method2").shape == (40, 3, 6, 4, 4, 4)


@pytest.mark.parametrize("path", vector_paths())
@pytest.mark.parametrize("spacing", [0.225, 0.15, 0.1125, 0.04])
def test_sides_that_tie_up_to_rounding(path, spacing, monkeypatch):
    """Lattices are full of them, and the ranking of the corners must stay a permutation."""
    monkeypatch.setenv("HLBL_SIMD", path)
    table, sites = hlbl.Table(SHIPPED_TABLE), np.array(list(np.ndindex((13,) * 4))) - 6
    for y in np.array([[1, 1, 1, 1], [3, 3, 3, 3], [5, 1, 3, -2]]):
        sides = np.sort(np.sum(np.square(np.broadcast_arrays(sites, y, sites - y)), axis=2), axis=0)
        x = spacing * sites[(np.diff(sides, axis=0) == 0).any(axis=0)]
        nearby = hlbl.kernel(x * (1 + 1e-9), spacing * y * (1 - 1e-9), table=table)
        assert deviation(hlbl.kernel(x, spacing * y, table=table), nearby) < 1e-6


def test_threads_and_batching_do_not_change_a_bit():
    x, y = random_points(5000)
    out = np.empty((5000, 6, 4, 4, 4))
    assert hlbl.kernel(x, y, "L3", out=out, threads=3) is out
    np.testing.assert_array_equal(out, hlbl.kernel(x, y, "L3", threads=1))
    np.testing.assert_array_equal(out[7], hlbl.kernel(x[7], y[7], "L3"))


@pytest.mark.parametrize(
    ("y", "cause"),
    [
        ([0, 0, 4097, 0], "out of range"),
        ([-4030, 0, 0, 0], "out of range"),
        ([0, np.nan, 0, 0], "NaN"),
        ([1e200, 0, 0, 0], "out of range"),
    ],
)
def test_a_bad_point_is_named_and_nothing_is_written(y, cause):
    out = np.full((3, 6, 4, 4, 4), 7.0)
    with pytest.raises(ValueError, match=rf"x = \[70.0.*index 2.*{cause}.*range 0 to 4096"):
        hlbl.kernel([70, 0, 0, 0], [[1, 0, 0, 0], [0, 1, 0, 0], y], out=out)
    with pytest.raises(ValueError, match=cause):
        hlbl.kernel([70, 0, 0, 0], y, out=out[0])
    assert (out == 7).all()


def test_bad_variants():
    for variant in ("L4", 0.4, None, ["L0"]):
        with pytest.raises(ValueError, match="variant must be"):
            hlbl.kernel(np.ones(4), np.zeros(4), variant)
    for value in (-1, np.nan, np.inf):
        with pytest.raises(ValueError, match="Lambda"):
            hlbl.Lambda(value)
    with pytest.raises(ValueError, match="combination"):
        hlbl.kernels(np.ones(4), np.zeros(4), "L0", "all")


@pytest.mark.parametrize("path", vector_paths())
@pytest.mark.parametrize("variant", VARIANTS)
def test_a_point_gives_the_same_bits_alone_and_in_any_lane(path, variant, monkeypatch):
    monkeypatch.setenv("HLBL_SIMD", path)
    table, (x, y) = hlbl.Table(SHIPPED_TABLE), random_points(19)
    x[2], y[5], x[8], x[11], y[12] = 0, 0, y[8], -2 * y[11], 1e-13 * y[12]
    alone = [hlbl.kernel(*point, variant, table=table) for point in zip(x, y, strict=True)]
    for first in range(9):
        np.testing.assert_array_equal(hlbl.kernel(x[first:], y[first:], variant, table=table), alone[first:])
    np.testing.assert_array_equal(hlbl.kernel(x[::-2], y[::-2], variant, table=table), alone[::-2])
