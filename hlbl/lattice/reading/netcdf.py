"""Lets netCDF4 read the variables of netCDF files, whose scales and masks h5py does not apply."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from hlbl._support import storage
from hlbl.lattice.geometry import Block

_SCALES = ("scale_factor", "add_offset")
_MASKS = ("missing_value", "valid_min", "valid_max", "valid_range")
# Names with an underscore first are the library's own. These are known to leave the values alone.
_HARMLESS = ("_Netcdf4", "_Quantize", "_ChunkSizes", "_Coordinate")


def netcdf_reader(data: Any, name: str) -> Callable[[Block], np.ndarray] | None:
    """What reads a box of an h5py dataset that is a netCDF variable; None for all other data."""
    dataset = storage.hdf5_dataset(data)
    if dataset is None or dataset.dtype.kind not in "fiu" or not _is_netcdf(dataset):
        return None
    for key in set(_SCALES) & set(dataset.attrs):
        value = np.asarray(dataset.attrs[key])
        if value.dtype.kind not in "fiu" or value.size != 1:
            raise ValueError(f"{name} has the {key} {value}, which must be one number")
    obstacle = _obstacle(dataset.file)
    if obstacle is None:
        variable = dataset.name.replace("_nc4_non_coord_", "")
        return partial(_read, os.path.abspath(dataset.file.filename), variable)
    changing = [key for key in dataset.attrs if _may_change_values(key, dataset.attrs)]
    if changing:
        raise ValueError(
            f"{name} is a netCDF variable with {', '.join(changing)}, which only netCDF4 applies: {obstacle}"
        )
    return partial(_read_plain, data, storage.fill_value(data))


def _is_netcdf(dataset: Any) -> bool:
    if dataset.file.filename.endswith((".nc", ".nc4")) or "_NCProperties" in dataset.file.attrs:
        return True
    # Older versions of the library mark only the dimensions.
    axes = dataset.dims if "DIMENSION_LIST" in dataset.attrs else ()
    return any("_Netcdf4Dimid" in axis[0].attrs for axis in axes if len(axis))


def _obstacle(file: Any) -> str | None:
    """What the user has to do before netCDF4 can read a file that h5py has open."""
    try:
        import netCDF4  # noqa: F401
    except ImportError:
        return "pip install netCDF4"
    if file.mode != "r" or not os.path.isfile(file.filename):
        return "open the file by its name and for reading only, or pass netCDF4's own variable"
    return None


def _may_change_values(key: str, attributes: Any) -> bool:
    if key == "_FillValue":  # xarray gives all floats the fill value NaN, which the sums refuse anyway
        return not np.isnan(attributes[key]).all()
    return key in (*_SCALES, *_MASKS) or (key.startswith("_") and not key.startswith(_HARMLESS))


def _read(path: str, variable: str, box: Block) -> np.ndarray:
    """The file is opened for each box, since nobody would close it after the last."""
    import netCDF4

    try:
        with netCDF4.Dataset(path) as file:
            file[variable].set_always_mask(False)
            return np.asanyarray(file[variable][box])
    except (OSError, RuntimeError, LookupError) as error:
        raise OSError(f"netCDF4 cannot read {variable!r} of {path!r}: {error}") from None


def _read_plain(data: Any, fill: float, box: Block) -> np.ndarray:
    """The default fill value is a mask, although no attribute names it."""
    values = data[box]
    return np.ma.masked_equal(values, fill, copy=False) if fill else values
