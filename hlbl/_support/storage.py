"""What a stored array says about itself: its chunks, its axes' names, and its gaps.

Libraries return a fill value for unwritten parts, and seldom say so. Only what HDF5 states plainly is asked
here. The sums judge the values themselves.
"""

import itertools
import math
import os
import sys
from collections.abc import Iterator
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
    h5py = sys.modules.get("h5py")
    inner = getattr(data, "_dset", data)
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


def gaps(data: Any, box: Box | None = None) -> Iterator[Gap]:
    """The parts of `data` within `box` for which HDF5 has no storage."""
    dataset = hdf5_dataset(data)
    if dataset is None or dataset.is_virtual or not dataset.size:
        return
    box = box or tuple(map(range, dataset.shape))
    chunks = dataset.chunks
    if dataset.external:
        left = dataset.nbytes
        for name, offset, size in external_files(dataset):
            if os.path.exists(name) and os.path.getsize(name) < offset + min(size, left):
                yield Gap(box, f"its external file {name!r} is too short")
            left = max(left - size, 0)
    elif not chunks:
        if dataset.id.get_storage_size() == 0:
            yield Gap(box, "it was created but never written")
    elif dataset.id.get_num_chunks() < math.prod(
        -(-n // c) for n, c in zip(dataset.shape, chunks, strict=True)
    ):
        starts = [range(part.start // c * c, part.stop, c) for part, c in zip(box, chunks, strict=True)]
        for start in itertools.product(*starts):
            if not _has_chunk(dataset, start):
                inside = zip(start, chunks, box, strict=True)
                chunk = tuple(
                    range(max(first, part.start), min(first + c, part.stop)) for first, c, part in inside
                )
                yield Gap(chunk, f"its chunk at {start} was never written")


def _has_chunk(dataset: Any, start: tuple[int, ...]) -> bool:
    if None not in dataset.maxshape[1:]:
        return dataset.id.get_chunk_info_by_coord(start).byte_offset is not None
    # If a later axis can grow, HDF5 may list chunks at wrong places. Only reading one tells.
    if not dataset.id.get_num_chunks():
        return False
    try:
        dataset.id.read_direct_chunk(start)
    except (RuntimeError, OSError):
        return False
    return True


def lacks_a_source(data: Any) -> bool:
    """Whether it is a virtual dataset with a source that is missing or cannot be opened."""
    dataset = hdf5_dataset(data)
    return dataset is not None and dataset.is_virtual and None in _source_chunks(dataset)


def _source_chunks(dataset: Any) -> Iterator[tuple[int, ...] | None]:
    """The chunks of each source; None if it cannot be opened."""
    import h5py

    # HDF5 refuses to open a file twice with different flags or locks.
    own = dataset.file.id
    for path, name in virtual_sources(dataset):
        try:
            with h5py.File(
                h5py.h5f.open(os.fsencode(path), own.get_intent(), own.get_access_plist())
            ) as file:
                chunks = file[name].chunks or ()
        except (OSError, KeyError):
            chunks = None
        yield chunks


def virtual_sources(dataset: Any) -> Iterator[tuple[str, str]]:
    """The file and the name of each source."""
    own = dataset.file.filename
    creation = dataset.id.get_create_plist()
    for k in range(creation.get_virtual_count() if dataset.is_virtual else 0):
        patterns = creation.get_virtual_filename(k), creation.get_virtual_dsetname(k)
        # %b counts the blocks of a growing dataset, which ends where its files end.
        is_series = "%b" in "".join(patterns)
        for block in itertools.count():
            file_name, name = (text.replace("%b", str(block)).replace("%%", "%") for text in patterns)
            path = own if file_name == "." else located(file_name, own, "HDF5_VDS_PREFIX")
            if is_series and not os.path.exists(path):
                break
            yield path, name
            if "%b" not in patterns[0]:
                break


def located(name: str, referrer: str, variable: str) -> str:
    """Where HDF5 finds a file that another one names; if nowhere, beside that one."""
    own = Path(referrer)
    target = Path(name)
    prefixes = os.environ.get(variable, "").replace("${ORIGIN}", str(own.parent)).split(":")
    folders = [*map(Path, filter(None, prefixes)), own.parent, Path(), own.resolve().parent]
    places = [folder / name for folder in folders]
    if target.is_absolute():
        places = [target, *(folder / target.name for folder in folders)]
    return str(next(filter(os.path.exists, places), own.parent / name))


def external_files(dataset: Any) -> list[tuple[str, int, int]]:
    """The path, offset and size of each raw file that holds a part of the numbers."""
    prefix = os.fsdecode(dataset.id.get_access_plist().get_efile_prefix())
    return [(os.path.join(prefix, name), offset, size) for name, offset, size in dataset.external or ()]
