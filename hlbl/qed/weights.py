"""The paper's scalar building blocks: z_n, the σ sums and the weight functions."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hlbl._core import multipole
from hlbl._core.sigma import sigma_table
from hlbl._core.zn import z_table
from hlbl._support.arrays import Array, bounded_array, whole_number
from hlbl._support.progress import progress_bar
from hlbl._support.threads import chunks, parallel_map
from hlbl.qed.chain import LONGEST_SIDE, convergent_side
from hlbl.qed.convolution import convolve

_CHUNK = 4096
_SHORTEST_WEIGHT_SIDE = 1e-4


class WeightFunctions(NamedTuple):
    """The weight functions at (|x|, cos β, |y|), for m_μ = 1.

    Attributes
    ----------
    dg0_dcos, dg0_dx, dg0_dy : ndarray
        The derivatives of g⁰ in eq. (40), which is itself infrared divergent.
    g1, g2 : ndarray
        Those of V_δ, eq. (41).
    l1, l2, l3 : ndarray
        Those of T_αβ, eq. (42).
    """

    dg0_dcos: Array
    dg0_dx: Array
    dg0_dy: Array
    g1: Array
    g2: Array
    l1: Array
    l2: Array
    l3: Array


def z_n(n: ArrayLike, u: ArrayLike, derivative: int = 0) -> Array:
    """The Gegenbauer coefficients of the muon-line function, J(ε, u) = Σ z_n C_n(ε·û): eqs. (71) and (72).

    Parameters
    ----------
    n : array_like of int
        From 0 to 10000.
    u : array_like
        The length |u|, in units of 1/m_μ. It broadcasts with `n`.
    derivative : {0, 1, 2}
        How often to differentiate by |u|.

    Returns
    -------
    ndarray

    Raises
    ------
    ValueError
        If an argument is out of range, or the shapes do not broadcast.

    Examples
    --------
    >>> import hlbl
    >>> print(f"{hlbl.z_n(0, 1.0):.5f}")
    0.01609
    """
    order = whole_number(derivative, "derivative", 0, 2)
    (degrees, radii), shape = _flatten(
        n=bounded_array(n, "n", 0, 10_000), u=bounded_array(u, "u", 1e-100, 1e100)
    )
    if (degrees % 1).any():
        raise ValueError("n must hold integers")
    result = np.empty(len(radii))
    for part in chunks(len(radii), 256):
        wanted = degrees[part].astype(int)
        table = z_table(radii[part], int(wanted.max()) + 1)
        result[part] = table[order, np.arange(len(wanted)), wanted]
    return result.reshape(shape)[()]


def sigma(x: ArrayLike, cos_phi: ArrayLike, u: ArrayLike) -> Array:
    """The sums σ₀ … σ₅ of eqs. (189) to (196).

    They are the components of the averages of J(ε, u) J(ε, x − u) over the muon's direction ε,
    eqs. (94) to (96); σ₀ is the plain average. docs/derivations.md gives all six.

    Parameters
    ----------
    x, cos_phi, u : array_like
        |x|, the cosine of the angle φ₁ between x and u, and |u|, in units of 1/m_μ. They broadcast.

    Returns
    -------
    ndarray, shape (6, ...)

    Raises
    ------
    ValueError
        If an argument is out of range, or u = x, where the sums diverge.

    Examples
    --------
    >>> import hlbl
    >>> hlbl.sigma(1.0, 0.3, [0.5, 2.0]).shape
    (6, 2)
    """
    (size, cosine, radius), shape = _flatten(
        x=bounded_array(x, "|x|", 1e-30, LONGEST_SIDE),
        cos_phi=bounded_array(cos_phi, "cos_phi", -1, 1),
        u=bounded_array(u, "|u|", 1e-30, 1e30),
    )
    if ((size == radius) & (cosine == 1)).any():
        raise ValueError("the σ sums diverge at u = x")
    result = np.empty((6, len(size)))
    for part in chunks(len(size), _CHUNK):
        result[:, part] = sigma_table(size[part], np.arccos(cosine[part]), radius[part])
    return result.reshape(6, *shape)


def weight_functions(
    x: ArrayLike, cos_beta: ArrayLike, y: ArrayLike, threads: int | None = None
) -> WeightFunctions:
    """The weight functions of eqs. (40) to (42), from the multipole sums of eqs. (180) to (186).

    Each distinct |x| costs about half a second. Further |y| and β are almost free.

    Parameters
    ----------
    x, cos_beta, y : array_like
        |x|, the cosine of the angle between x and y, and |y|, in units of 1/m_μ. They broadcast.
    threads : int, optional
        By default all allowed CPUs, at most ``OMP_NUM_THREADS``.

    Returns
    -------
    WeightFunctions
        At y = x, `dg0_dcos` diverges logarithmically and is infinity.

    Raises
    ------
    ValueError
        If a length is outside 1e-4 to 5000, or the shapes do not broadcast.

    Examples
    --------
    >>> import hlbl
    >>> print(f"{hlbl.weight_functions(0.4, 0.6, 0.872).g1:.6e}")
    2.723074e-05
    """
    (size, cosine, length), shape = _flatten(
        x=bounded_array(x, "|x|", _SHORTEST_WEIGHT_SIDE, LONGEST_SIDE),
        cos_beta=bounded_array(cos_beta, "cos_beta", -1, 1),
        y=bounded_array(y, "|y|", _SHORTEST_WEIGHT_SIDE, LONGEST_SIDE),
    )
    result = np.empty((8, len(size)))

    def fill(points: np.ndarray) -> None:
        result[:, points] = _at_one_x(size[points[0]], cosine[points], length[points])

    groups = equal_groups(size)
    with progress_bar(len(groups), "weight functions") as step:
        parallel_map(fill, groups, threads, step)
    return WeightFunctions(*result.reshape(8, *shape))


def equal_groups(values: Array) -> list[np.ndarray]:
    """The indices of equal rows, in groups that one convolution can serve in about a second."""
    if not len(values):
        return []
    labels = np.unique(values, axis=0, return_inverse=True)[1].ravel()
    order = np.argsort(labels, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
    return [group[part] for group in groups for part in chunks(len(group), _CHUNK)]


def _flatten(**arrays: Array) -> tuple[list[Array], tuple[int, ...]]:
    try:
        broadcast = np.broadcast_arrays(*arrays.values())
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise ValueError(f"the shapes do not broadcast: {shapes}") from None
    return [array.flatten() for array in broadcast], broadcast[0].shape


def _at_one_x(x: float, cos_beta: Array, y: Array) -> Array:
    sin_squared = (1 - cos_beta) * (1 + cos_beta)
    swap, length, cosine, _ = convergent_side(x, y * cos_beta, y * np.sqrt(sin_squared))
    direct = multipole.weight_components(convolve(x, length, cosine), x, length, cosine).T
    g1, g2, l1, l2, l3, x_along, x_across, z_along, z_across = direct
    # Under y → x − y, eqs. (43) to (48).
    swapped = [g1 + g2, -g2, l1 + l2 + 2 * l3, l2, -l2 - l3, z_along, -z_across, x_along, -x_across]
    *tensor_weights, x_along, x_across, z_along, z_across = np.where(swap, swapped, direct)
    dg0_dcos = np.where((y == x) & (cos_beta == 1), np.inf, x * y * x_across)
    dg0_dy = cos_beta * (z_along - x_along) + y * sin_squared * (z_across - x_across)
    return np.array([dg0_dcos, x_along, dg0_dy, *tensor_weights])
