"""The kernel in the convention of RBC/UKQCD."""

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support.arrays import Array, flat_points, four_vectors, point_shape, result_array, truth
from hlbl._support.files import PathLike
from hlbl._support.threads import chunks, parallel_map
from hlbl.qed.evaluation import check_range
from hlbl.qed.table import Table, as_table

_POINTS_PER_CHUNK = 1024


def muon_line(
    x: ArrayLike,
    y: ArrayLike,
    z: ArrayLike,
    subtracted: bool = True,
    *,
    threads: int | None = None,
    table: Table | PathLike | None = None,
) -> Array:
    """The muon line M_i,ρσλ(x, y, z) of Blum et al., arXiv:1705.01067, averaged over the muon's direction.

    It gives the a_μ of their kernel, and differs from it point by point; see docs/rbc.md.

    Parameters
    ----------
    x, y, z : array_like, shape (..., 4)
        The three vertices in units of 1/m_μ, with time last. They broadcast.
    subtracted : bool
        Whether it has their subtraction, which is that of the variant "RBC".
    threads, table
        As for `kernel`.

    Returns
    -------
    ndarray, shape (..., 3, 4, 4, 4)
        Indexed by the spatial direction i, and the indices at x, at y and at z.

    Raises
    ------
    ValueError
        If a point is not finite, or a distance is beyond the table's range.

    Examples
    --------
    >>> import hlbl
    >>> hlbl.muon_line([0.3, 0, 0, 0.1], [0, 0.2, 0.4, 0], [0, 0, 0, 0]).shape
    (3, 4, 4, 4)
    """
    opened = as_table(table)
    subtracted = truth(subtracted, "subtracted")
    base = four_vectors(z, "z")
    with np.errstate(invalid="ignore", over="ignore"):
        first = four_vectors(x, "x") - base
        second = four_vectors(y, "y") - base
    shape = point_shape(first, second)
    result = result_array((*shape, 3, 4, 4, 4))
    first, second = (flat_points(np.ascontiguousarray(side), shape) for side in (first, second))
    try:
        check_range(opened, first, second, shape)
    except ValueError as error:
        raise ValueError(f"measured from z, {error}") from None
    rows = result.reshape(len(first), 192)
    parallel_map(
        lambda part: opened.evaluator.muon_lines(subtracted, first[part], second[part], rows[part]),
        chunks(len(rows), _POINTS_PER_CHUNK),
        threads,
    )
    return result
