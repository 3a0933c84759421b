"""Reads f(|y|) as groups hold it: arrays, lists, pandas and xarray objects, Obs, Corr or gvars."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support.arrays import Array, bounded_array, first_index, is_real, loaded, real_array
from hlbl._support.errors import warn
from hlbl._support.uncertain import centres, is_uncertain

AXES = ("variant", "conf", "y")
# Lengths that differ by less than this, relatively, are one length.
SAME_LENGTH = 1e-9
_MOST_VARIANTS = 12
_ROUNDED = 5e-3


@dataclass(frozen=True)
class Measurements:
    """f and `y`, in the order in which the user gave them.

    y_axis: the axis of `values` that runs along `y`.
    values: numbers, Obs or gvars, with NaN for every entry that cannot be used.
    labelled_axis: the one that pandas or xarray labels with `y`, if any.
    lengths: the distinct `y`, increasing, and `group` the place of each `y` among them.
    """

    y: Array
    values: np.ndarray
    central: Array
    lengths: Array
    group: np.ndarray
    y_axis: int = -1
    labelled_axis: int | None = None

    def spread(self, weights: Array) -> Array:
        """Weights [length, …] as weights of the entries: repeats of one length are averaged."""
        return np.asarray(weights[self.group].T / np.bincount(self.group)[self.group]).T

    def averaged(self, values: Array) -> Array:
        """[…, length] from plain numbers […, y]."""
        counts = np.bincount(self.group)
        in_order = values[..., np.argsort(self.group, kind="stable")]
        return np.asarray(np.add.reduceat(in_order, np.cumsum(counts) - counts, axis=-1) / counts)

    def require(self, needed: np.ndarray, remedy: str = "") -> None:
        """Names the first entry that cannot be used, among the `y` that are flagged as needed."""
        bad = np.moveaxis(~np.isfinite(np.moveaxis(self.central, self.y_axis, -1)) & needed, -1, self.y_axis)
        if bad.any():
            index = first_index(bad)
            raise ValueError(
                f"f is NaN, infinite, masked or None at index {index}, "
                f"where |y| = {self.y[index[self.y_axis]]:g}{remedy}"
            )


def read_measurements(y: ArrayLike, f: Any) -> Measurements:
    given = _check_lengths(y)
    ordered, labelled_axis = _follow_labels(f, given)
    values = _entries(ordered)
    if given.shape[0] not in values.shape:
        raise ValueError(f"f has shape {values.shape}, but one axis must match the {len(given)} lengths")
    central = centres(values) if values.dtype == object else values
    order = np.argsort(given, kind="stable")
    starts = np.append(True, np.diff(given[order]) > SAME_LENGTH * given[order][1:])
    group = np.empty(len(given), int)
    group[order] = np.cumsum(starts) - 1
    return Measurements(given, values, central, given[order][starts], group, labelled_axis=labelled_axis)


def _check_lengths(y: ArrayLike) -> Array:
    if any(map(is_uncertain, np.ravel(loaded(y, "y")))):
        raise TypeError("y must hold plain numbers; give the lattice spacing with its error as spacing=")
    lengths = bounded_array(y, "y", 0, 1e300)
    if lengths.ndim != 1 or not len(lengths):
        raise ValueError(f"y must be a list of lengths, not of shape {lengths.shape}")
    return lengths


def _follow_labels(f: Any, y: Array) -> tuple[Any, int | None]:
    """Where pandas or xarray labels an axis with the lengths `y`: f in their order, and that axis."""

    def order_of(labels: Any) -> np.ndarray | None:
        try:
            numbers = np.asarray(labels, float)
        except (ValueError, TypeError):
            return None
        is_count = np.asarray(labels).dtype.kind != "f" and not (numbers % 1).any()
        if is_count or numbers.shape != y.shape or not numbers.max() > 0:
            return None
        # They may be in another unit, and may have been rounded.
        if not np.allclose(np.sort(numbers) / numbers.max() * y.max(), np.sort(y), rtol=_ROUNDED, atol=0):
            return None
        return np.argsort(numbers, kind="stable")[np.argsort(np.argsort(y, kind="stable"))]

    if hasattr(f, "iloc"):
        for axis in reversed(range(f.ndim)):
            if (order := order_of(f.axes[axis])) is not None:
                return f.take(order, axis=axis), axis
    elif hasattr(f, "isel"):
        for axis, name in reversed([*enumerate(f.dims)]):
            if (order := order_of(f[name])) is not None:
                return f.isel({name: order}), axis
    return f, None


def _entries(f: Any) -> np.ndarray:
    array = loaded(_without_corrs(f), "f")
    mask = np.ma.getmaskarray(array)
    data = np.asarray(array)
    if data.dtype == object:
        data = data.copy()
        for index, entry in np.ndenumerate(data):
            if entry is None or type(entry).__name__ == "NAType":  # pandas' missing value
                data[index] = np.nan
            elif not (is_real(entry) or is_uncertain(entry)):
                raise TypeError(f"f at index {index} is {entry!r}, not a real number, an Obs or a gvar")
        if any(map(is_uncertain, data.flat)):
            return np.where(mask, np.nan, data)
    return np.where(mask, np.nan, real_array(data, "f"))


def _without_corrs(f: Any) -> Any:
    """A pyerrors Corr becomes the list of its time slices."""
    if hasattr(f, "content") and hasattr(f, "gamma_method"):
        if f.N != 1:
            raise TypeError(f"f is a Corr of {f.N} x {f.N} matrices; pick one element with item()")
        return [f[t] for t in range(f.T)]
    return [_without_corrs(row) for row in f] if isinstance(f, list | tuple) else f


def name_axes(f: Any, data: Measurements, axes: str | None) -> list[str]:
    """Which of AXES each axis of f is: from `axes`, from xarray's names, or from the shape."""
    shape = data.values.shape
    count = len(data.y)
    dims = list(getattr(f, "dims", [f"axis {k}" for k in range(len(shape))]))
    if data.labelled_axis is not None:
        dims[data.labelled_axis] = "y"
    if axes is not None:
        names = str(axes).replace(",", " ").split()
    elif "y" in dims and len(set(dims) - set(AXES)) <= 1:
        other = "variant" if "conf" in dims or data.values.dtype == object else "conf"
        names = [name if name in AXES else other for name in dims]
    elif len(shape) < 3:
        names = ["variant" if data.values.dtype == object else "conf", "y"][-len(shape) :]
    elif shape[1] == shape[2] == count:
        raise ValueError(f"f of shape {shape} is ambiguous; name its axes, as in axes='conf variant y'")
    elif shape[2] != count:
        names = ["conf", "y", "variant"]
    elif shape[0] < shape[1] > _MOST_VARIANTS:
        warn(f"f of shape {shape} is read as axes='variant conf y'; pass axes= to be sure")
        names = ["variant", "conf", "y"]
    else:
        names = ["conf", "variant", "y"]
    if len(set(names) & set(AXES)) != len(names) or len(names) != len(shape) or "y" not in names:
        raise ValueError(f"f has shape {shape}, which does not fit the axes {names} out of {', '.join(AXES)}")
    if data.labelled_axis not in (None, names.index("y")):
        raise ValueError(
            f"the labels of f put the lengths on axis {data.labelled_axis}, but the axes are {names}"
        )
    if shape[names.index("y")] != count:
        raise ValueError(f"f has shape {shape} for the axes {names}, but there are {count} lengths y")
    if "conf" in names and data.values.dtype == object:
        raise ValueError("Obs and gvars have no axis for the configurations")
    return names
