"""The compiled contractions, on every vector path and in both precisions, against whole matrices."""

import by_hand
import numpy as np
import pytest

import hlbl
from hlbl._core import quarks
from hlbl._core.evaluator import vector_paths
from hlbl._core.site_sums import OutOfRange, SiteBlock
from hlbl.qed.table import SHIPPED_TABLE
from hlbl.qed.variants import compiled

IN_ORDER = np.arange(144, dtype=np.intc).reshape(12, 12)
PERMUTED = np.random.default_rng(0).permutation(IN_ORDER.ravel()).reshape(12, 12)
VARIANTS, Y = (hlbl.Lambda(0.4), "L2"), [1.0, 0, -2, 1]
TOLERANCE = {np.float64: 1e-13, np.float32: 2e-6}
KERNEL_TOLERANCE = 2e-6  # the kernel is met in single precision
every_precision = pytest.mark.parametrize("real", TOLERANCE)


@pytest.fixture(scope="module", params=vector_paths())
def evaluator(request):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HLBL_SIMD", request.param)
        table = hlbl.Table(SHIPPED_TABLE)
    assert table.vector_path == request.param
    return table.evaluator


def matrices(count, seed):
    """Numbers that single precision holds exactly."""
    return np.random.default_rng(seed).normal(size=(count, 12, 24)).astype("f").astype(float).view(complex)


def operands(count):
    """Two propagators and ten closings."""
    return matrices(count, 0), matrices(count, 1), matrices(10, 2)


def rows_of(values, real, places=IN_ORDER):
    """Read-only, and with no more than the alignment of one number."""
    stored = np.empty((len(values), 144), complex)
    stored[:, places] = values
    rows = np.empty(1 + 2 * stored.size, real)[1:].reshape(-1, 288)
    rows[:] = stored.view(float)
    rows.flags.writeable = False
    return rows


def sites(count):
    """The first two are the vertices 0 and y."""
    others = np.random.default_rng(1).integers(-4, 5, (count, 4))
    return np.concatenate([[[0, 0, 0, 0], Y], others])[:count]


def block_of(evaluator, x, variants=VARIANTS):
    return SiteBlock(evaluator, compiled(*variants), 0.1, Y, x, None, None, None)


def compiled_results(evaluator, real, left, right, closings, places=IN_ORDER, variants=VARIANTS):
    x = sites(len(left))
    arguments = places, rows_of(left, real, places), rows_of(right, real, places)
    return (
        quarks.current_sums(evaluator, *arguments, x),
        quarks.current_traces(evaluator, *arguments, closings),
        quarks.connected_terms(block_of(evaluator, x, variants), *arguments, closings[:10]),
    )


def results_by_hand(evaluator, left, right, closings, variants=VARIANTS):
    x = sites(len(left))
    currents = by_hand.current(left, right)
    correlators = by_hand.moment_and_plain(currents, closings[:10])
    moment, plain = (np.ascontiguousarray(one).reshape(len(x), -1) for one in correlators)
    return (
        by_hand.sums_over_z(x, currents),
        np.einsum("xmij,kji->xmk", currents, closings, optimize=True).real,
        block_of(evaluator, x, variants).four_point_terms(moment, plain),
    )


def same(found, expected, tolerance):
    assert found.shape == expected.shape
    assert np.abs(found - expected).max() <= tolerance * np.abs(expected).max()


def all_same(found, expected, real):
    tolerances = TOLERANCE[real], TOLERANCE[real], KERNEL_TOLERANCE
    for one, other, tolerance in zip(found, expected, tolerances, strict=True):
        same(one, other, tolerance)


@every_precision
@pytest.mark.parametrize("places", [IN_ORDER, PERMUTED], ids=["in order", "permuted"])
@pytest.mark.parametrize("count", [3, 16, 33, 71])
def test_all_three_agree_with_whole_matrices(evaluator, real, places, count):
    data = operands(count)
    all_same(compiled_results(evaluator, real, *data, places), results_by_hand(evaluator, *data), real)


@every_precision
def test_more_closings_and_variants_than_are_taken_at_once(evaluator, real):
    data = matrices(35, 0), matrices(35, 1), matrices(37, 2)
    variants = [hlbl.Lambda(k / 10) for k in range(19)]
    found = compiled_results(evaluator, real, *data, variants=variants)
    all_same(found, results_by_hand(evaluator, *data, variants), real)


@every_precision
def test_no_sites(evaluator, real):
    sums, traces, terms = compiled_results(evaluator, real, *operands(0))
    assert (sums.shape, traces.shape, terms.shape) == ((10, 12, 12), (0, 4, 10), (0, 2))
    assert not sums.any()


@pytest.mark.parametrize(
    ("real", "power"), [(np.float32, -100), (np.float32, 120), (np.float64, -240), (np.float64, 240)]
)
def test_any_scale_only_multiplies(evaluator, real, power):
    left, right, closings = operands(21)
    scale = 2.0**power
    sums, traces, terms = compiled_results(evaluator, real, scale * left, scale * right, scale**2 * closings)
    found = sums / scale**2, traces / scale**4, terms / scale**4
    all_same(found, results_by_hand(evaluator, left, right, closings), real)


@every_precision
def test_each_site_keeps_its_own_precision(evaluator, real):
    """Neighbouring lanes differ by up to 1e-30 in each propagator."""
    left, right, closings = operands(40)
    scales = 2.0 ** -np.random.default_rng(3).integers(100, size=(2, 40, 1, 1))
    scaled = scales[0] * left, scales[1] * right
    sums, traces, terms = compiled_results(evaluator, real, *scaled, closings)
    product = scales[0] * scales[1]
    expected = results_by_hand(evaluator, left, right, closings)
    same(sums, results_by_hand(evaluator, *scaled, closings)[0], TOLERANCE[real])
    same(traces / product, expected[1], TOLERANCE[real])
    same(terms / product[:, 0], expected[2], KERNEL_TOLERANCE)


def test_denormal_numbers_in_single_precision_count(evaluator):
    left, right, closings = operands(5)
    left = (4 * left).round()  # few digits, which a denormal number holds
    found = compiled_results(evaluator, np.float32, 2.0**-145 * left, right, closings)
    expected = results_by_hand(evaluator, left, right, closings)
    all_same([2.0**145 * one for one in found], expected, np.float32)


def test_many_sites_in_single_precision_lose_nothing(evaluator):
    rows = rows_of(matrices(1, 0), np.float32)
    z = np.array([[0.1, 0.2, 0.3, 0.7]])
    one = quarks.current_sums(evaluator, IN_ORDER, rows, rows, z)
    many = [np.repeat(array, 5000, axis=0) for array in (rows, rows, z)]
    same(quarks.current_sums(evaluator, IN_ORDER, *many), 5000 * one, 1e-12)


@every_precision
def test_zeros_give_zeros(evaluator, real):
    found = compiled_results(evaluator, real, 0 * matrices(5, 0), matrices(5, 1), 0 * matrices(10, 2))
    assert not any(one.any() for one in found)


@every_precision
@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("side", [0, 1])
def test_what_is_not_finite_spoils_its_site_and_no_other(evaluator, real, side, bad):
    pair = [matrices(2 * 144, 0), matrices(2 * 144, 1)]
    pair[side].reshape(144, 2, 144)[range(144), 0, range(144)] = bad  # each entry once, on the even sites
    sums, traces, terms = compiled_results(evaluator, real, *pair, matrices(10, 2))
    assert not np.isfinite(sums).all()
    for by_site in (traces, terms):
        assert not np.isfinite(by_site[0::2]).any()
        assert np.isfinite(by_site[1::2]).all()


@every_precision
def test_a_nan_in_a_closing_shows(evaluator, real):
    closings = matrices(10, 2)
    closings[7, 3, 8] = np.nan
    _, traces, terms = compiled_results(evaluator, real, matrices(5, 0), matrices(5, 1), closings)
    assert np.isnan(traces[..., 7]).all()
    assert np.isnan(terms).all()


ROWS = rows_of(matrices(4, 0), np.float64)
UNALIGNED = np.zeros(ROWS.nbytes + 1, np.uint8)[1:].view(float).reshape(4, 288)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((IN_ORDER + 1, ROWS, ROWS), ValueError, "each number"),
        ((IN_ORDER - 1, ROWS, ROWS), ValueError, "each number"),
        ((IN_ORDER // 2, ROWS, ROWS), ValueError, "each number"),
        ((IN_ORDER.ravel(), ROWS, ROWS), ValueError, "places must have the shape"),
        ((IN_ORDER.astype(np.int64), ROWS, ROWS), TypeError, "int32, not int64"),
        ((IN_ORDER, ROWS, ROWS[:3]), ValueError, "second propagator must have the shape"),
        ((IN_ORDER, ROWS[:, :144], ROWS), ValueError, "first propagator must have the shape"),
        ((IN_ORDER, ROWS, ROWS.astype("f")), TypeError, "float64, not float32"),
        ((IN_ORDER, ROWS.astype(ROWS.dtype.newbyteorder()), ROWS), TypeError, "native"),
        ((IN_ORDER, ROWS, None), TypeError, "not NoneType"),
        ((IN_ORDER, ROWS[::-1], ROWS), ValueError, "contiguous"),
        ((IN_ORDER, ROWS, UNALIGNED), ValueError, "aligned"),
    ],
)
def test_bad_propagators_are_refused(arguments, error, message):
    evaluator = hlbl.default_table().evaluator
    with pytest.raises(error, match=message):
        quarks.current_sums(evaluator, *arguments, sites(4))
    with pytest.raises(error, match=message):
        quarks.current_traces(evaluator, *arguments, matrices(2, 0))
    with pytest.raises(error, match=message):
        quarks.connected_terms(block_of(evaluator, sites(4)), *arguments, matrices(10, 0))


def test_other_bad_arguments_are_refused():
    evaluator, good = hlbl.default_table().evaluator, (IN_ORDER, ROWS, ROWS)
    with pytest.raises(ValueError, match="weights must have the shape"):
        quarks.current_sums(evaluator, *good, sites(3))
    with pytest.raises(ValueError, match="closings must have the shape"):
        quarks.current_traces(evaluator, *good, np.eye(12))
    with pytest.raises(ValueError, match="sums must have the shape"):
        quarks.connected_terms(block_of(evaluator, sites(4)), *good, matrices(9, 0))
    with pytest.raises(ValueError, match="the block has 5"):
        quarks.connected_terms(block_of(evaluator, sites(5)), *good, matrices(10, 0))
    with pytest.raises(OutOfRange):
        quarks.connected_terms(block_of(evaluator, 1e6 * sites(4)), *good, matrices(10, 0))
