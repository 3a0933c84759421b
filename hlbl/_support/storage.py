"""What a stored array says about itself: its chunks, its axes' names, its packing, and its gaps.

Libraries return a fill value for unwritten parts, and seldom say so. Only what HDF5 states plainly is asked
here. The sums judge the values themselves.
"""

import itertools
import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

# One range of indices for each axis.
Box = tuple[range, ...]


class Gap(NamedTuple):
    """A part of an array that holds no data."""

    box: Box
    cause: str


def hdf5_dataset(data: Any) -> Any:
    """The h5py dataset that `data` is, or that it converts as in `dataset.astype(float)`; else None."""
    h5py, inner = sys.modules.get("h5py"), getattr(data, "_dset", data)
    return inner if h5py is not None and isinstance(inner, h5py.Dataset) else None


def origin_of(data: Any) -> str:
    """Where an array is stored, in brackets, for messages."""
    dataset = hdf5_dataset(data)
    if dataset is not None:
        return f" (dataset {dataset.name!r} of {dataset.file.filename!r})"
    return f" ({str(data.filename)!r})" if isinstance(data, np.memmap) and data.filename else ""


def chunk_shape(data: Any) -> tuple[int, ...] | None:
    """The shape of the pieces that h5py, netCDF4, zarr, dask or xarray read as a whole."""
    dataset = hdf5_dataset(data)
    if dataset is not None and dataset.is_virtual:
        inner = next(_source_chunks(dataset), None)
        if inner and len(inner) <= dataset.ndim:
            return (1,) * (dataset.ndim - len(inner)) + inner
    chunks = data.chunking() if hasattr(data, "chunking") else getattr(dataset or data, "chunks", None)
    chunks = chunks or getattr(data, "encoding", {}).get("chunksizes")
    if not isinstance(chunks, tuple | list) or len(chunks) != len((dataset or data).shape):
        return None
    return tuple(int(np.max(sizes)) for sizes in chunks)


def axis_names(data: Any) -> list[str]:
    """Those of xarray, of netCDF, or of HDF5's labels and scales; an empty list if there are none."""
    dataset = hdf5_dataset(data)
    if dataset is None:
        return [str(name) for name in getattr(data, "dims", None) or getattr(data, "dimensions", ())]
    if not {"DIMENSION_LIST", "DIMENSION_LABELS"} & set(dataset.attrs):
        return []
    return [axis.label or (axis[0].name.rpartition("/")[2] if len(axis) else "") for axis in dataset.dims]


def fill_value(data: Any) -> float:
    """What unwritten parts read as."""
    dataset = hdf5_dataset(data)
    if dataset is None or dataset.dtype.kind not in "fiuc":
        return 0.0
    return float(np.real(dataset.fillvalue))


def packing(data: Any) -> dict[str, np.ndarray]:
    """netCDF's attributes for scale and mask, which h5py does not apply."""
    names = (
        "scale_factor",
        "add_offset",
        "_FillValue",
        "missing_value",
        "valid_min",
        "valid_max",
        "valid_range",
    )
    attributes = {} if hdf5_dataset(data) is None else hdf5_dataset(data).attrs
    return {name: np.ravel(attributes[name]) for name in names if name in attributes}


def unpacked(raw: np.ndarray, packing: dict[str, np.ndarray], fill: float) -> np.ndarray:
    """The numbers that netCDF means, with NaN for those that it masks."""
    low, high = packing.get("valid_range", (-np.inf, np.inf))
    marks = [*packing.get("_FillValue", [fill] * bool(fill)), *packing.get("missing_value", ())]
    masked = (
        np.isin(raw, marks) | (raw < packing.get("valid_min", low)) | (raw > packing.get("valid_max", high))
    )
    if {"scale_factor", "add_offset"} & set(packing):
        raw = raw.astype(float) * packing.get("scale_factor", 1) + packing.get("add_offset", 0)
    return np.where(masked, np.nan, raw) if masked.any() else raw


def gaps(data: Any, box: Box | None = None) -> Iterator[Gap]:
    """The parts of `data` within `box` for which HDF5 has no storage."""
    dataset = hdf5_dataset(data)
    if dataset is None or dataset.is_virtual or not dataset.size:
        return
    box, chunks = box or tuple(map(range, dataset.shape)), dataset.chunks
    if dataset.external:
        left = dataset.nbytes
        for name, offset, size in dataset.external:
            if os.path.exists(name) and os.path.getsize(name) < offset + min(size, left):
                yield Gap(box, f"its external file {name!r} is too short")
            left = max(left - size, 0)
    elif not chunks:
        yield from [Gap(box, "it was created but never written")] * (dataset.id.get_storage_size() == 0)
    elif dataset.id.get_num_chunks() < math.prod(
        -(-n // c) for n, c in zip(dataset.shape, chunks, strict=True)
    ):
        starts = [range(part.start // c * c, part.stop, c) for part, c in zip(box, chunks, strict=True)]
        for start in itertools.product(*starts):
            if dataset.id.get_chunk_info_by_coord(start).byte_offset is None:
                inside = zip(start, chunks, box, strict=True)
                chunk = tuple(
                    range(max(first, part.start), min(first + c, part.stop)) for first, c, part in inside
                )
                yield Gap(chunk, f"its chunk at {start} was never written")


def lacks_a_source(data: Any) -> bool:
    """Whether it is a virtual dataset with a source that is missing or cannot be opened."""
    dataset = hdf5_dataset(data)
    return dataset is not None and dataset.is_virtual and None in _source_chunks(dataset)


def _source_chunks(dataset: Any) -> Iterator[tuple[int, ...] | None]:
    """The chunks of each source, which is looked for where HDF5 looks; None if there is none."""
    import h5py

    own, creation = Path(dataset.file.filename), dataset.id.get_create_plist()
    prefixes = os.environ.get("HDF5_VDS_PREFIX", "").replace("${ORIGIN}", str(own.parent)).split(":")
    folders = [*map(Path, filter(None, prefixes)), own.parent, Path(), own.resolve().parent]
    for k in range(creation.get_virtual_count()):
        file_name, name, found = creation.get_virtual_filename(k), creation.get_virtual_dsetname(k), None
        places = [folder / part for folder in folders for part in (file_name, Path(file_name).name)]
        for path in [own] if file_name == "." else places:
            with suppress(OSError, KeyError), h5py.File(path, dataset.file.mode) as file:
                found = file[name].chunks or ()
                break
        if "%b" not in file_name + name:  # a pattern ends where its sources end
            yield found
