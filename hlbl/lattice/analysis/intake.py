"""Checks what an `Ensemble` is made of."""

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support.arrays import Array, bounded_array, first_index, real_array
from hlbl.integrate.profile import unit_length
from hlbl.lattice.analysis.averages import Entries
from hlbl.lattice.analysis.labels import Label, plain_name
from hlbl.lattice.analysis.measurements import read_measurements
from hlbl.lattice.analysis.two_loops import members_of
from hlbl.lattice.factors import charge_factor, prefactor
from hlbl.lattice.geometry import Geometry
from hlbl.lattice.sums import DisconnectedSums


def vertices(geometry: Geometry | None, ys: ArrayLike, unit: str) -> tuple[Array, Array]:
    """The vectors, if there is a geometry, and their lengths in 1/m_μ."""
    if geometry is None:
        lengths = unit_length(unit) * bounded_array(ys, "ys", 0, 1e300)
        if lengths.ndim != 1 or not len(lengths):
            raise ValueError(
                f"without a geometry, ys must be a list of lengths, not of shape {lengths.shape}"
            )
        return np.zeros((0, 4)), lengths
    vectors = np.atleast_2d(real_array(ys, "ys")).copy()
    if unit != "1/m_mu" or vectors.ndim != 2 or not vectors.size:
        raise ValueError(
            "with a geometry, ys must be a list of vectors in lattice units, and f is per 1/m_mu"
        )
    return vectors, np.array([geometry.length(y.tolist()) for y in vectors])


def holds_sums(f: Any) -> bool:
    return isinstance(f, DisconnectedSums) or (
        isinstance(f, list | tuple) and len(f) > 0 and holds_sums(f[0])
    )


def numbers(f: Any, lengths: Array) -> Array:
    """[row, source, vertex]"""
    data = read_measurements(lengths, f)
    values = data.values if data.labelled_axis is None else np.moveaxis(data.values, data.labelled_axis, -1)
    if values.dtype == object:
        raise TypeError(
            "an Ensemble holds the numbers of single configurations; Obs and gvars go to estimate_amu"
        )
    if values.ndim not in (2, 3) or values.shape[-1] != len(lengths) or not values.size:
        raise ValueError(f"f has the shape {values.shape}, not [configuration, {len(lengths)} vertices]")
    if np.isinf(values).any():
        raise ValueError(f"f is infinite at index {first_index(np.isinf(values))}")
    return values.reshape(len(values), -1, len(lengths))


def products_to_be(
    sums: Any,
    geometry: Geometry | None,
    ys: Array,
    flavours: str | None,
    charge: float | None,
    z_v: float,
    local_currents: int,
) -> np.ndarray:
    """[row, source, vertex, (sums with the kernel and all factors, moments), 48]"""
    if geometry is None or (flavours is None and charge is None):
        raise ValueError("the sums of (2+2) need a geometry, and flavours or charge for their factor")
    if flavours is not None:
        if charge is not None and not np.isclose(charge, charge_factor("2+2", flavours), 1e-3, 0):
            raise ValueError(f"charge = {charge:g} is not that of the flavours {flavours!r}")
        charge = charge_factor("2+2", flavours)
    assert charge is not None
    arrays = [
        np.ma.filled(array.astype(np.result_type(array, float)), np.nan)
        for array in members_of(sums).values()
    ]
    # Sums for a list of one variant have an axis for it.
    arrays[:2] = [a[..., 0, :, :] if a.ndim > arrays[2].ndim and a.shape[-3] == 1 else a for a in arrays[:2]]
    shape = arrays[0].shape[:-2] + (1,) * (arrays[0].ndim == 3)
    if (
        any(a.shape != (*arrays[0].shape[:-2], 6, 4) for a in arrays)
        or len(shape) not in (2, 3)
        or shape[-1] != len(ys)
    ):
        raise ValueError(
            f"the sums have the shapes {[a.shape for a in arrays]}, not [configuration, {len(ys)} "
            "vertices, 6, 4] "
            "for one variant"
        )
    factors = np.array([prefactor(geometry, y, charge, z_v, local_currents) for y in ys])[:, None]
    kernel_0, kernel_y, moment_0, moment_y = (array.reshape(shape[0], -1, len(ys), 24) for array in arrays)
    both = np.stack([factors * kernel_0, factors * kernel_y, moment_y, moment_0], axis=-2)
    if np.isinf(both).any():
        raise ValueError(f"the sums are infinite in row {first_index(np.isinf(both))[0]}")
    return both.reshape(*both.shape[:3], 2, 48)


def row_names(names: Iterable[Any] | None, rows: int, what: str) -> list[str] | None:
    if names is None:
        return None
    listed = [plain_name(name) for name in itertools.islice(names, rows + 1)]
    if len(listed) != rows or isinstance(names, str):
        raise ValueError(f"{what} must have one label for each of the {rows} rows of f")
    return listed


def check_distinct(labels: list[Label], names: list[str], sources: list[str] | None) -> None:
    ((label, _), count), *_ = Counter(zip(labels, sources or [""] * len(labels), strict=True)).most_common(1)
    if count > 1:
        raise ValueError(
            f"configuration {names[labels.index(label)]} occurs {count} times; tell its rows apart "
            "with sources=, "
            "or with replicas= if they come from different chains"
        )


def weights(given: ArrayLike | None, of_row: np.ndarray, names: list[str]) -> Array:
    """One for each configuration."""
    result = np.ones(len(names))
    if given is not None:
        by_row = bounded_array(given, "weights", -1e300, 1e300)
        if by_row.shape != of_row.shape:
            raise ValueError(f"weights has the shape {by_row.shape}, but there are {len(of_row)} rows")
        result[of_row] = by_row
        for row in np.flatnonzero(result[of_row] != by_row):
            raise ValueError(f"the sources of configuration {names[of_row[row]]} have different weights")
    return result


def entries(values: np.ndarray, of_row: np.ndarray, source_times: Sequence[int] | None) -> Entries:
    present = np.isfinite(values).all(axis=tuple(range(3, values.ndim)))
    families = np.zeros(len(values)) if source_times is None else real_array(source_times, "source_times")
    if families.shape not in (present.shape[:1], present.shape[:2]):
        raise ValueError(f"source_times has the shape {families.shape}, but there are {len(values)} rows")
    row, source, vertex = np.nonzero(present)
    families = np.broadcast_to(families.reshape(len(values), -1), present.shape[:2])
    return Entries(of_row[row], vertex, values[present], families[row, source])


def cumulated(f: Any, edges: int) -> list[Any]:
    """From data in bins: f or the sums up to each edge, and then the whole."""
    if holds_sums(f):
        *kernels, moment_0, moment_y = members_of(f).values()
        parts = [np.moveaxis(np.cumsum(one, axis=-3), -3, 0) for one in kernels]
        totals = [
            DisconnectedSums(first, second, moment_0, moment_y) for first, second in zip(*parts, strict=True)
        ]
    else:
        totals = list(np.moveaxis(np.cumsum(np.ma.filled(np.ma.asarray(f, float), np.nan), axis=-1), -1, 0))
    if len(totals) != edges + 1:
        raise ValueError(f"with {edges} edges the data need {edges + 1} bins, not {len(totals)}")
    return totals
