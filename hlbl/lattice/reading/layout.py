"""Describes how a correlator is stored, so that the sums can read it as it is."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hlbl._support import storage
from hlbl._support.arrays import loaded, whole_number
from hlbl.lattice.geometry import Block, four_integers
from hlbl.lattice.reading.netcdf import netcdf_reader

# The Lorentz axes in the order that the sums use: with a pair, with ρ and σ, with σ alone.
_FOUR_POINT = (
    ["pair", "mu", "nu", "lambda"],
    ["rho", "mu", "nu", "lambda", "sigma"],
    ["mu", "nu", "lambda", "sigma"],
)
# Of a two-point function's indices, the earlier one here is that at the sink.
_TWO_POINT = ["mu", "sigma", "nu", "lambda"]
AXIS_SIZES = {"pair": 6, "rho": 4, "mu": 4, "nu": 4, "lambda": 4, "sigma": 4, "ri": 2}
FLAT_AXES = ("site", "evenodd")
_SITE_AXES = ("t", "x", "y", "z", *FLAT_AXES)
_COMPLEX_FIELDS = (("r", "i"), ("re", "im"), ("real", "imag"), ("real", "imaginary"))


def _unnested(dtype: np.dtype) -> tuple[np.dtype, tuple[int, ...]]:
    """The type of one element of an array dtype of any depth, and its axes from the outermost on."""
    shape: tuple[int, ...] = ()
    while dtype.subdtype is not None:
        dtype, axes = dtype.subdtype
        shape += axes
    return dtype, shape


class Stored:
    """Any array-like, with the axes of an HDF5 array dtype appended to its shape."""

    def __init__(self, data: Any, role: str) -> None:
        if not (hasattr(data, "dtype") and hasattr(data, "shape")):
            # The result of astype() has no shape before h5py 3.10.
            data = storage.hdf5_dataset(data) or loaded(data, role)
        self.data = data
        self.fill = storage.fill_value(data)
        self.place = storage.origin_of(data)
        dtype = np.dtype(self.data.dtype)
        element, element_axes = _unnested(dtype)
        names = {name.lower(): name for name in element.names or ()}
        pair = next((pair for pair in _COMPLEX_FIELDS if set(pair) == set(names)), ())
        self.fields = [names[name] for name in pair]
        inner, field_axes = _unnested(element[self.fields[0]] if self.fields else element)
        if inner.kind not in ("fiu" if self.fields else "fciu") or self.data.shape is None:
            raise TypeError(f"{role}{self.place} must hold real or complex numbers, not {dtype}")
        self.netcdf = netcdf_reader(data, role + self.place)
        self.outer_axes = len(self.data.shape)
        self.shape = (*self.data.shape, *element_axes, *field_axes)
        self.is_complex = bool(self.fields) or inner.kind == "c"
        self.number_bytes = inner.itemsize * max(1, len(self.fields))

    def parts(self, index: Block, name: str) -> list[np.ndarray]:
        """The real part, and any imaginary part, of a box; perhaps masked."""
        raw = self.netcdf(index) if self.netcdf else self.data[index[: self.outer_axes]]
        raw = raw if isinstance(raw, np.ndarray) else loaded(raw, name)
        if raw.dtype.kind == "c" and not self.is_complex:
            raise TypeError(f"{name} returned complex numbers, although its dtype is {self.data.dtype}")
        parts = [raw[field] for field in self.fields] or ([raw.real, raw.imag] if self.is_complex else [raw])
        expected = (
            *(part.stop - part.start for part in index[: self.outer_axes]),
            *self.shape[self.outer_axes :],
        )
        if parts[0].shape != expected:
            raise ValueError(f"{name} returned the shape {parts[0].shape} for a block of shape {expected}")
        return [part[(slice(None),) * self.outer_axes + index[self.outer_axes :]] for part in parts]


class Arranged:
    """A stored correlator together with the meaning of its axes; made by `arrange`.

    Attributes
    ----------
    site_axes : list of str
        The names of the site axes, in storage order.
    grid : tuple of int
        Their sizes.
    site_shape : tuple of int
        The shape on one site, in the order that the sums use.
    """

    def __init__(
        self, stored: Stored, names: list[str], fixed: dict[str, int], extents: tuple[int, ...] | None = None
    ) -> None:
        self.stored, self.names, self.fixed, self.extents = stored, names, fixed, extents
        self.site_axes = [name for name in names if name in _SITE_AXES]
        indices = [name for name in names if name in AXIS_SIZES and name != "ri" and name not in fixed]
        two_point = [name for name in _TWO_POINT if name in indices]
        orders = [*_FOUR_POINT, two_point] if len(two_point) == 2 else _FOUR_POINT
        self.lorentz_axes = next((order for order in orders if sorted(order) == sorted(indices)), [])
        self.grid, self.site_shape = (
            tuple(stored.shape[names.index(name)] for name in axes)
            for axes in (self.site_axes, self.lorentz_axes)
        )
        self.has_parts = "ri" in names and "ri" not in fixed

    def __repr__(self) -> str:
        fixed = "".join(f", {name}={index}" for name, index in self.fixed.items())
        return f"arrange(<shape {self.stored.shape}{self.stored.place}>, {' '.join(self.names)!r}{fixed})"

    def index(self, block: Block) -> Block:
        """The box of the stored array that holds a block of `grid`."""
        chosen = dict(zip(self.site_axes, block, strict=True)) | {
            name: slice(k, k + 1) for name, k in self.fixed.items()
        }
        return tuple(
            chosen.get(name, slice(0, size)) for name, size in zip(self.names, self.stored.shape, strict=True)
        )

    def read(self, block: Block, name: str) -> list[np.ndarray]:
        """The real part, and any imaginary part, as [*grid, *site_shape]."""
        order = [*self.fixed, *["ri"] * self.has_parts, *self.site_axes, *self.lorentz_axes]
        parts = [
            part.transpose([self.names.index(axis) for axis in order])[(0,) * len(self.fixed)]
            for part in self.stored.parts(self.index(block), name)
        ]
        return list(parts[0]) if self.has_parts else parts


def arrange(
    dataset: Any, axes: str | Sequence[str], /, *, extents: Sequence[int] | None = None, **fixed: int
) -> Arranged:
    """A lazy view of a correlator with any order of axes, which every sum accepts.

    Parameters
    ----------
    dataset : array, memory map, HDF5 dataset or other lazy array
        The axes of an HDF5 array dtype count as its last ones.
    axes : str or list of str
        One name for each axis. Sites: `t x y z`, or `site` for one flat axis in the order of the
        geometry's `axes`, or `evenodd` for one that has all even sites of that order and then all odd ones.
        Indices: `pair` or `rho`, and `mu nu lambda sigma`; a two-point function has two of the last four,
        and the first of mu, sigma, nu is that at the sink. `ri`: real and imaginary.
    extents : four int, optional
        The block that a flat axis covers, if it is only a part of the lattice.
    **fixed : int
        The index along each other axis, such as `conf=3`.

    Returns
    -------
    Arranged
        Nothing has been read yet.

    Raises
    ------
    ValueError
        If the names do not fit the shape. The message shows both.

    Examples
    --------
    >>> import numpy as np
    >>> from hlbl.lattice import arrange
    >>> stored = np.zeros((10, 4, 4, 256, 2))
    >>> arrange(stored, "conf mu lambda site ri", conf=3).site_shape
    (4, 4)
    """
    stored = Stored(dataset, "the dataset")
    names = axes.replace(",", " ").split() if isinstance(axes, str) else list(axes)

    def misfit(cause: str) -> ValueError:
        return ValueError(
            f"the axes {' '.join(map(str, names))!r} do not fit "
            f"the shape {stored.shape}{stored.place}: {cause}"
        )

    if len(names) != len(stored.shape):
        raise misfit(f"there are {len(names)} names for {len(stored.shape)} axes")
    if len(set(names)) < len(names):
        raise misfit("a name occurs twice")
    own = storage.axis_names(stored.data)
    if any(
        a != b and a in (*AXIS_SIZES, *_SITE_AXES) and a in names for a, b in zip(own, names, strict=False)
    ):
        raise misfit(f"the data call their axes {' '.join(own)!r}")
    for name in fixed:
        if name not in names or name in _SITE_AXES:
            raise misfit(f"{name!r} is no axis that can be fixed")
    for name, size in zip(names, stored.shape, strict=True):
        if name in fixed:
            if not -size <= whole_number(fixed[name], name, -(1 << 62)) < size:
                raise misfit(f"{name}={fixed[name]} is beyond the size {size}")
            fixed[name] %= size
        elif name not in (*AXIS_SIZES, *_SITE_AXES):
            raise misfit(f"{name!r} is not a known axis; fix it, as in {name}=0")
        elif size != AXIS_SIZES.get(name, size):
            raise misfit(f"{name!r} must have the size {AXIS_SIZES[name]}, not {size}")
    view = Arranged(stored, names, fixed, None if extents is None else four_integers(extents, "extents", 1))
    if sorted(view.site_axes) not in (["site"], ["evenodd"], list("txyz")):
        raise misfit("the sites need either t, x, y and z, or site, or evenodd")
    if not view.lorentz_axes:
        raise misfit(f"the indices must be {', or '.join(map(' '.join, _FOUR_POINT))}, or two of the last")
    if stored.is_complex and "ri" in names:
        raise misfit("the numbers are complex already, so there can be no axis 'ri'")
    if extents is not None and len(view.site_axes) > 1:
        raise misfit("extents= is only for a flat axis 'site'")
    return view


def by_own_names(data: Any) -> Any:
    """Data whose axes all have names that `arrange` knows are read by those."""
    names = storage.axis_names(data)
    is_named = names and len(names) == len(data.shape) and set(names) <= {*AXIS_SIZES, *_SITE_AXES}
    return arrange(data, names) if is_named else data


def in_standard_order(stored: Stored, site_axes: str, site_shape: tuple[int, ...]) -> Arranged:
    """The view of four site axes and then `site_shape`."""
    return arrange(stored.data, [*site_axes, *standard_indices(site_shape)])


def standard_indices(site_shape: tuple[int, ...]) -> list[str]:
    orders = (*_FOUR_POINT, ["mu", "lambda"])
    return next(order for order in orders if site_shape == tuple(map(AXIS_SIZES.get, order)))
