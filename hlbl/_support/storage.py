"""What a stored array says about itself: how it is chunked, and which parts were never written.

HDF5 and memory maps return a fill value for those parts, which would pass for data.
"""

import itertools
import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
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
        for mapping in dataset.virtual_sources()[:1]:
            with _source_of(dataset, mapping) as source:
                inner = None if source is None else chunk_shape(source)
            if inner is not None and len(inner) <= dataset.ndim:
                return (1,) * (dataset.ndim - len(inner)) + inner
    chunks = data.chunking() if hasattr(data, "chunking") else getattr(dataset or data, "chunks", None)
    chunks = chunks or getattr(data, "encoding", {}).get("chunksizes")
    if not isinstance(chunks, tuple | list) or len(chunks) != len(data.shape):
        return None
    return tuple(int(np.max(sizes)) for sizes in chunks)


def gaps(data: Any, box: Box | None = None) -> Iterator[Gap]:
    """The parts of `data` within `box` that were never written."""
    dataset = hdf5_dataset(data)
    if dataset is None and not isinstance(data, np.memmap):
        return
    box = box or tuple(map(range, data.shape))
    if not all(box):
        return
    if dataset is None:
        found = _memory_map_gaps(data)
    elif dataset.is_virtual:
        found = _virtual_gaps(dataset, box)
    elif dataset.chunks:
        found = _chunk_gaps(dataset, box)
    else:
        found = _contiguous_gaps(dataset, box)
    for gap in found:
        inside = _overlap(gap.box, box)
        if all(inside):
            yield Gap(inside, gap.cause)


def _overlap(first: Box, second: Box) -> Box:
    return tuple(
        range(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(first, second, strict=True)
    )


def _chunk_gaps(dataset: Any, box: Box) -> Iterator[Gap]:
    chunks = dataset.chunks
    if dataset.id.get_num_chunks() == math.prod(
        -(-n // c) for n, c in zip(dataset.shape, chunks, strict=True)
    ):
        return
    written: set[tuple[int, ...]] = set()
    dataset.id.chunk_iter(lambda chunk: written.add(chunk.chunk_offset))
    starts = [range(part.start // c * c, part.stop, c) for part, c in zip(box, chunks, strict=True)]
    for start in itertools.product(*starts):
        if start not in written:
            chunk = tuple(range(first, first + c) for first, c in zip(start, chunks, strict=True))
            yield Gap(chunk, f"its chunk at {start} was never written")


def _contiguous_gaps(dataset: Any, box: Box) -> Iterator[Gap]:
    if dataset.id.get_storage_size() == 0:
        yield Gap(box, "it was created but never written")
    elif dataset.external:
        left = dataset.nbytes
        for name, offset, size in dataset.external:
            if os.path.exists(name) and os.path.getsize(name) < offset + min(size, left):
                yield Gap(box, f"its external file {name!r} is too short")
            left = max(left - size, 0)
    elif dataset.file.driver == "sec2" and dataset.id.get_offset() is not None:
        if dataset.file.mode != "r":
            dataset.file.flush()
        item_size = dataset.id.get_type().get_size()
        yield from _holes(dataset.file.id.get_vfd_handle(), dataset.id.get_offset(), dataset.shape, item_size)


def _memory_map_gaps(data: np.memmap) -> Iterator[Gap]:
    whole = data
    while isinstance(whole.base, np.memmap):
        whole = whole.base
    if data.filename and data.mode != "c" and data.flags.c_contiguous and os.path.exists(data.filename):
        start = whole.offset + data.ctypes.data - whole.ctypes.data
        with open(data.filename, "rb") as file:
            yield from _holes(file.fileno(), start, data.shape, data.itemsize)


def _holes(descriptor: int, start: int, shape: tuple[int, ...], item_size: int) -> Iterator[Gap]:
    """Contiguous storage keeps no record of writes, but the file system does: unwritten pages are holes."""
    end, position, holes = start + item_size * math.prod(shape), os.lseek(descriptor, 0, os.SEEK_CUR), []
    at, size = start, os.fstat(descriptor).st_size
    try:
        while (at := os.lseek(descriptor, at, os.SEEK_HOLE) if at < size else at) < end:
            holes.append([at, end])
            holes[-1][1] = at = min(os.lseek(descriptor, at, os.SEEK_DATA), end)
    except OSError:  # no data follow, or the file system cannot tell
        pass
    finally:
        os.lseek(descriptor, position, os.SEEK_SET)
    for low, high in holes:
        for box in _boxes_between(-(-(low - start) // item_size), (high - start) // item_size, shape):
            yield Gap(box, "that part of the file was never written")


def _boxes_between(first: int, end: int, shape: tuple[int, ...]) -> Iterator[Box]:
    """Covers the elements from `first` up to `end`, counted in storage order."""
    strides = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    while first < end:
        axis = next(k for k, stride in enumerate(strides) if first % stride == 0 and first + stride <= end)
        index = [int(k) for k in np.unravel_index(first, shape)]
        count = min(shape[axis] - index[axis], (end - first) // strides[axis])
        leading = [range(k, k + 1) for k in index[:axis]]
        yield (*leading, range(index[axis], index[axis] + count), *map(range, shape[axis + 1 :]))
        first += count * strides[axis]


def _bounds(space: Any) -> Box:
    return tuple(range(low, high + 1) for low, high in zip(*space.get_select_bounds(), strict=True))


def _virtual_gaps(dataset: Any, box: Box) -> Iterator[Gap]:
    from h5py import h5s

    uncovered = h5s.create_simple(dataset.shape)
    uncovered.select_hyperslab(tuple(part.start for part in box), tuple(map(len, box)))
    for mapping in dataset.virtual_sources():
        if mapping.vspace.get_select_type() == h5s.SEL_ALL:
            target = tuple(map(range, dataset.shape))
            uncovered.select_none()
        elif mapping.vspace.is_regular_hyperslab() and h5s.UNLIMITED in sum(
            mapping.vspace.get_regular_hyperslab(), ()
        ):
            return  # HDF5 itself ends an unlimited mapping where its sources end
        else:
            target = _bounds(mapping.vspace)
            if uncovered.get_select_npoints():
                uncovered.modify_select(mapping.vspace, h5s.SELECT_NOTB)
        if all(_overlap(target, box)):
            yield from _source_gaps(dataset, mapping, target)
    if uncovered.get_select_npoints():
        for low, high in uncovered.get_select_hyper_blocklist().tolist():
            yield Gap(tuple(map(range, low, np.add(high, 1))), "no source is mapped there")


def _source_gaps(dataset: Any, mapping: Any, target: Box) -> Iterator[Gap]:
    from h5py import h5s

    name = f"its source {mapping.dset_name!r} of {mapping.file_name!r}"
    with _source_of(dataset, mapping) as source:
        if source is None:
            yield Gap(target, f"{name} is missing or cannot be opened")
            return
        whole = mapping.src_space.get_select_type() == h5s.SEL_ALL
        used = tuple(map(range, source.shape)) if whole else _bounds(mapping.src_space)
        if len(used) != source.ndim or _overlap(used, tuple(map(range, source.shape))) != used:
            yield Gap(target, f"{name} has only the shape {source.shape}")
            return
        for gap in gaps(source, used):
            place = target
            if [*map(len, used)] == [*map(len, target)]:
                shifts = [to.start - start.start for to, start in zip(target, used, strict=True)]
                place = tuple(range(r.start + s, r.stop + s) for r, s in zip(gap.box, shifts, strict=True))
            yield Gap(place, f"in {name}, {gap.cause}")


@contextmanager
def _source_of(dataset: Any, mapping: Any) -> Iterator[Any]:
    """The dataset behind one mapping, looked for where HDF5 looks; None if there is none."""
    import h5py

    if mapping.file_name == ".":
        yield dataset.file.get(mapping.dset_name)
        return
    given, home = Path(mapping.file_name), Path(dataset.file.filename).parent
    relative = Path(given.name) if given.is_absolute() else given
    prefixes = os.environ.get("HDF5_VDS_PREFIX", "").replace("${ORIGIN}", str(home)).split(":")
    folders = [*map(Path, filter(None, prefixes)), home, Path()]
    places = [given] * given.is_absolute() + [folder / relative for folder in folders]
    for path in places:
        try:
            # HDF5 opens a source as the virtual dataset's file is open, and fills in where that fails.
            file = h5py.File(path, dataset.file.mode)
        except OSError:
            continue
        with file:
            yield file.get(mapping.dset_name)
        return
    yield None
