"""The slow, table-free kernel, against which the table is measured."""

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support.arrays import TENSOR_SHAPE, Array, flat_points, four_vectors, point_shape, result_array
from hlbl._support.progress import progress_bar
from hlbl._support.threads import parallel_map
from hlbl.qed.chain import LONGEST_SIDE, plain_kernel
from hlbl.qed.evaluation import range_error
from hlbl.qed.variants import Lambda, Variant, check_variant
from hlbl.qed.weights import equal_groups


def reference_kernel(
    x: ArrayLike, y: ArrayLike, variant: Variant = "L0", threads: int | None = None
) -> Array:
    """`kernel` without a table: eq. (30) straight from the σ sums, good to about 1e-9.

    Each distinct x costs half a second, and some ten seconds at |x| = 4096. Further y are almost free.

    Parameters
    ----------
    x, y : array_like, shape (..., 4)
        Four-vectors in units of 1/m_μ. They broadcast.
    variant : {"L0", "L1", "L2", "L3", "RBC"} or Lambda
        The kernels of eqs. (305) and (308).
    threads : int, optional
        By default all allowed CPUs, at most ``OMP_NUM_THREADS``.

    Returns
    -------
    ndarray, shape (..., 6, 4, 4, 4)

    Raises
    ------
    ValueError
        If a point is NaN, or a side is longer than 5000.

    Examples
    --------
    >>> import hlbl
    >>> x, y = [0.3, 0, 0, 0.1], [0, 0.2, 0.4, 0]
    >>> exact = hlbl.reference_kernel(x, y)
    >>> bool(abs(hlbl.kernel(x, y) - exact).max() < 1e-6 * abs(exact).max())
    True
    """
    x = four_vectors(x, "x")
    y = four_vectors(y, "y")
    variant = check_variant(variant)
    shape = point_shape(x, y)
    result = result_array((*shape, *TENSOR_SHAPE))
    x = flat_points(x, shape)
    y = flat_points(y, shape)
    with np.errstate(all="ignore"):
        outside = ~(np.linalg.norm([x, y, x - y], axis=2) <= LONGEST_SIDE).all(axis=0)
    if outside.any():
        raise range_error(x, y, int(outside.argmax()), shape, LONGEST_SIDE)

    def plain(first: Array, second: Array) -> Array:
        values = np.empty((len(first), *TENSOR_SHAPE))

        def fill(points: np.ndarray) -> None:
            values[points] = plain_kernel(first[points[0]], second[points])

        groups = equal_groups(first)
        with progress_bar(len(groups), "reference kernel") as step:
            parallel_map(fill, groups, threads, step)
        return values

    total = plain(x, y)
    zero = np.zeros_like(x)
    if variant == "L1":  # eq. (305)
        total -= (plain(x, x) + plain(y, y)) / 2
    elif variant == "L3":
        total -= plain(x, x) - plain(zero, x) + plain(zero, y)
    elif variant == "RBC":
        total -= plain(y, y) + plain(x - y, zero)
    elif variant != "L0":
        strength = variant.value if isinstance(variant, Lambda) else 0.0
        total -= np.einsum("pma,psanl->psmnl", _damped_jacobian(x, strength), plain(zero, y))
        total -= np.einsum("pna,psmal->psmnl", _damped_jacobian(y, strength), plain(x, zero))
    result[...] = total.reshape(result.shape)
    return result


def _damped_jacobian(x: Array, strength: float) -> Array:
    """∂_μ (x_α exp(−Λx²/2)) of eq. (308)"""
    gaussian = np.exp(-strength * np.sum(x * x, axis=1) / 2)[:, None, None]
    return np.asarray(gaussian * (np.eye(4) - strength * x[:, :, None] * x[:, None, :]))
