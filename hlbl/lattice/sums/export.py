"""Writes the kernel of a whole lattice to HDF5."""

import math

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from hlbl._core.plans import METHOD2_WITH_A
from hlbl._support.arrays import TENSOR_SHAPE, Array, method_number
from hlbl._support.files import PathLike, new_hdf5
from hlbl._support.formats import Format
from hlbl._support.progress import progress_bar
from hlbl.lattice.geometry import Geometry, blocks, check_geometry
from hlbl.qed.evaluation import kernel, kernels
from hlbl.qed.table import Table, as_table
from hlbl.qed.variants import Variant, check_variant

FORMAT = Format("hlbl lattice kernel", 1)
_SITES_PER_BLOCK = 8192


def write_kernel(
    path: PathLike,
    geometry: Geometry,
    y: ArrayLike,
    variant: Variant = "L2",
    method: int = 1,
    *,
    dtype: DTypeLike = np.float64,
    overwrite: bool = False,
    threads: int | None = None,
    table: Table | PathLike | None = None,
) -> None:
    """Writes the kernel of a whole lattice to HDF5; docs/formats.md has the format.

    Parameters
    ----------
    path : path-like
        The file to write.
    geometry : Geometry
        The lattice: its extents, its spacing, and how positions are wrapped.
    y : four int
        In lattice units and Lorentz order.
    variant : {"L0", "L1", "L2", "L3", "RBC"} or Lambda
        The kernels of eqs. (305) and (308).
    method : {1, 2}
        The dataset `kernel` has the shape (*extents, 6, 4, 4, 4). For method 2 an axis of length 3
        follows the sites, for A, B and A + A′ − B.
    dtype : {float64, float32}
        The precision of the stored numbers.
    overwrite : bool
        Whether to replace a file that exists.
    threads : int, optional
        By default all allowed CPUs, at most ``OMP_NUM_THREADS``.
    table : Table or path-like, optional
        A kernel table of your own.

    Raises
    ------
    ValueError
        If a site is beyond the table's range.
    FileExistsError
        If the file exists, without `overwrite`.

    Examples
    --------
    >>> from hlbl.lattice import Geometry, write_kernel
    >>> write_kernel("kernel.h5", Geometry((4,) * 4, 0.1), [1, 1, 1, 1], method=2)
    """
    vertex = check_geometry(geometry).vertex(y)
    opened = as_table(table)
    variant = check_variant(variant)
    method = method_number(method)
    if np.dtype(dtype).name not in ("float32", "float64"):
        raise TypeError(f"dtype must be float32 or float64, not {np.dtype(dtype)}")
    a = geometry.spacing
    outputs = (3,) if method == 2 else ()
    shape = geometry.extents + outputs + TENSOR_SHAPE
    with new_hdf5(path, math.prod(shape) * np.dtype(dtype).itemsize, overwrite) as file:
        work = list(blocks(geometry.extents, _SITES_PER_BLOCK))
        file.attrs.update(
            vars(geometry) | {"wrap_weight": geometry.for_weights.wrap},
            **FORMAT.header(),
            y=vertex.astype(int),
            variant=str(variant),
            method=method,
        )
        dataset = file.create_dataset("kernel", shape, dtype)
        with progress_bar(len(work), "kernel") as done:
            for block in work:
                x = geometry.positions(block)
                if method == 2 and geometry.wrap_difference:
                    dataset[block] = _term_by_term(geometry, x, vertex, variant, threads, opened)
                else:
                    combination = "method2" if method == 2 else "plain"
                    dataset[block] = kernels(
                        a * x, a * vertex, variant, combination, threads=threads, table=opened
                    )
                done()


def _term_by_term(
    geometry: Geometry, x: Array, y: Array, variant: Variant, threads: int | None, table: Table
) -> Array:
    """With a wrapped x − y, the terms of Method 2 lie on triangles of their own."""
    terms = []
    for points in METHOD2_WITH_A.terms:
        first, second = (geometry.spacing * side for side in geometry.arguments(points, x, y))
        values = kernel(first, second, variant, threads=threads, table=table)
        terms.append(np.moveaxis(values, (-3, -2, -1), [point - 3 for point in points]))
    return np.asarray(np.einsum("kt,t...pmnl->...kpmnl", METHOD2_WITH_A.weights, np.array(terms)))
