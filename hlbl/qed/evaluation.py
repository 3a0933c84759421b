"""The kernel from its table."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support.arrays import (
    TENSOR_SHAPE,
    Array,
    describe_point,
    flat_points,
    four_vectors,
    point_shape,
    result_array,
)
from hlbl._support.files import PathLike
from hlbl._support.threads import chunks, parallel_map
from hlbl.qed.table import Table, as_table
from hlbl.qed.variants import Variant, check_variant, check_variants, compiled

COMBINATIONS = ("plain", "method2", "symmetric_xy", "symmetric")
_KERNELS_PER_CHUNK = 2048


def kernel(
    x: ArrayLike,
    y: ArrayLike,
    variant: Variant = "L0",
    out: Array | None = None,
    threads: int | None = None,
    *,
    table: Table | PathLike | None = None,
) -> Array:
    """The QED kernel L̄_[ρσ]μνλ(x, y) of eq. (30), from its table.

    Parameters
    ----------
    x, y : array_like, shape (..., 4)
        Four-vectors in units of 1/m_μ. They broadcast.
    variant : {"L0", "L1", "L2", "L3", "RBC"} or Lambda
        The kernels of eqs. (305) and (308).
    out : ndarray, optional
        A contiguous float64 array for the result.
    threads : int, optional
        By default all allowed CPUs, at most ``OMP_NUM_THREADS``.
    table : Table or path-like, optional
        A kernel table of your own.

    Returns
    -------
    ndarray, shape (..., 6, 4, 4, 4)
        Indexed by the pair (ρ, σ) = 01, 02, 03, 12, 13, 23, and by μ, ν, λ.

    Raises
    ------
    ValueError
        If a point is NaN or beyond the table's range. Nothing has then been written to `out`.
    TypeError
        If the points are not real, or `out` is not float64.

    Examples
    --------
    >>> import hlbl
    >>> hlbl.kernel([[0.3, 0, 0, 0.1], [1, 0, 0, 0]], [0, 0.2, 0.4, 0], hlbl.Lambda(0.4)).shape
    (2, 6, 4, 4, 4)
    """
    table = as_table(table)
    variant = check_variant(variant)
    if threads is None or (type(threads) is int and threads > 0):
        single = table.evaluator.one_kernel(compiled(variant), x, y)
        if single is not None:
            if out is None:
                return single
            result_array(TENSOR_SHAPE, out)[...] = single
            return out
        few = table.evaluator.few_kernels(0, compiled(variant), x, y, TENSOR_SHAPE, out, _KERNELS_PER_CHUNK)
        if few is not None:
            return few
    return _evaluate(table, "plain", (variant,), (), four_vectors(x, "x"), four_vectors(y, "y"), out, threads)


def kernels(
    x: ArrayLike,
    y: ArrayLike,
    variants: Variant | Iterable[Variant] = "L0",
    combination: str = "plain",
    out: Array | None = None,
    threads: int | None = None,
    *,
    table: Table | PathLike | None = None,
) -> Array:
    """Several kernels a point, which share their look-ups.

    Parameters
    ----------
    x, y, out, threads, table
        As for `kernel`.
    variants : str or Lambda, or a list of them
        The kernel's subtractions, each as for `hlbl.kernel`.
    combination : {"plain", "method2", "symmetric_xy", "symmetric"}
        With A = L_μνλ(x, y), A′ = L_νμλ(y, x) and B = L_λνμ(x, x − y), these are: A; the three kernels A,
        B and A + A′ − B of eq. (310); (A + A′)/2; and the mean over the six orderings of the vertices.

    Returns
    -------
    ndarray, shape (..., [3,] [len(variants),] 6, 4, 4, 4)
        The axis of length 3 is that of "method2". A single variant adds no axis.

    Raises
    ------
    ValueError
        As for `kernel`, and if a variant or the combination is unknown.

    Examples
    --------
    >>> import hlbl
    >>> hlbl.kernels([0.3, 0, 0, 0.1], [0, 0.2, 0.4, 0], ["L0", "L2"], "method2").shape
    (3, 2, 6, 4, 4, 4)
    """
    if combination not in COMBINATIONS:
        raise ValueError(f"combination must be one of {', '.join(COMBINATIONS)}, not {combination!r}")
    chosen = check_variants(variants)
    axes: tuple[int, ...] = (3,) if combination == "method2" else ()
    if not isinstance(variants, Variant):
        axes += (len(chosen),)
    x = four_vectors(x, "x")
    y = four_vectors(y, "y")
    table = as_table(table)
    if threads is None or (type(threads) is int and threads > 0):
        code = COMBINATIONS.index(combination)
        most = _KERNELS_PER_CHUNK // math.prod(axes)
        few = table.evaluator.few_kernels(code, compiled(*chosen), x, y, axes + TENSOR_SHAPE, out, most)
        if few is not None:
            return few
    return _evaluate(table, combination, chosen, axes, x, y, out, threads)


def check_range(table: Table, x: Array, y: Array, shape: tuple[int, ...]) -> None:
    for part in chunks(len(x), 1 << 22):
        bad = table.evaluator.first_out_of_range(x[part], y[part])
        if bad >= 0:
            raise range_error(x, y, part.start + bad, shape, table.range)


def range_error(x: Array, y: Array, index: int, shape: tuple[int, ...], limit: float) -> ValueError:
    finite = np.isfinite([x[index], y[index]]).all()
    return ValueError(
        f"{describe_point(x, y, index, shape)} is {'out of range' if finite else 'NaN or infinite'}: "
        f"|x|, |y| and |x - y| must lie in the range 0 to {limit:g}, in units of 1/m_mu"
    )


def _evaluate(
    table: Table,
    combination: str,
    variants: tuple[Variant, ...],
    axes: tuple[int, ...],
    x: Array,
    y: Array,
    out: Array | None,
    threads: int | None,
) -> Array:
    shape = point_shape(x, y)
    result = result_array((*shape, *axes, *TENSOR_SHAPE), out)
    x, y = (flat_points(p.copy() if np.may_share_memory(p, result) else p, shape) for p in (x, y))
    check_range(table, x, y, shape)
    per_point = math.prod(axes)
    rows = np.asarray(result).reshape(len(x), per_point * 384)
    code = COMBINATIONS.index(combination)
    native = compiled(*variants)
    parallel_map(
        lambda part: table.evaluator.kernels(code, native, x[part], y[part], rows[part]),
        chunks(len(x), max(1, _KERNELS_PER_CHUNK // per_point)),
        threads,
    )
    return result
