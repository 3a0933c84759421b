"""Opens an array in a file without reading it: .npy, .npz, HDF5 and netCDF-4, or raw binary."""

import os
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from hlbl._support.storage import hdf5_dataset
from hlbl.lattice.files.unmapped import Unmapped
from hlbl.lattice.reading.lime import field_span
from hlbl.lattice.reading.npy import mapped_npy
from hlbl.lattice.reading.references import referred_files

# The byte order is judged from this many runs of numbers, spread over the file.
_RUNS, _RUN_LENGTH = 16, 256


class Place(NamedTuple):
    """A file, and a dataset or a member in it."""

    path: str
    name: str = ""

    def __str__(self) -> str:
        return f"{self.path}:{self.name}" if self.name else self.path


class Raw(NamedTuple):
    """Numbers without a description: their type with its byte order, and the bytes before them."""

    dtype: str
    offset: int


def open_array(place: Place, stack: ExitStack) -> Any:
    """It can be read until `stack` closes."""
    if not place.path.endswith((".npy", ".npz")):
        return _dataset(place, stack, None)
    with _naming_faults(place):
        return _member(place) if place.path.endswith(".npz") else mapped_npy(place.path)


def open_unmapped(place: Place, stack: ExitStack, cache_bytes: int) -> Any:
    """The same, for many arrays that are open together. cache_bytes: the size of HDF5's cache of chunks."""
    if place.path.endswith(".npy"):
        return Unmapped.of(open_array(place, stack), place.path)
    if not place.path.endswith(".npz"):
        return _dataset(place, stack, cache_bytes)
    copy = stack.enter_context(tempfile.NamedTemporaryFile())  # noqa: SIM115
    with _naming_faults(place):
        return Unmapped.of(_unpack(place, _entry(place).filename, copy), copy.name)


@contextmanager
def _naming_faults(place: Place) -> Iterator[None]:
    try:
        yield
    except (ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"{place} cannot be read: {error}") from None


def files_behind(place: Place) -> list[str]:
    """The other files that hold an HDF5 dataset's numbers or lead to them, even if they are missing."""
    if not place.name or place.path.endswith((".npy", ".npz")):
        return []
    paths = dict.fromkeys(map(os.path.abspath, referred_files(place.path, place.name)))
    return [path for path in paths if path != os.path.abspath(place.path)]


def open_raw(path: str, raw: Raw, shape: list[int], sites: int = 1) -> Any:
    """One size may be −1, and then follows from the file's. sites: for the checksum of a LIME file."""
    offset, size = field_span(path, raw.offset, sites)
    unit = np.dtype(raw.dtype).itemsize * abs(int(np.prod(shape)))
    if size <= 0 or (size % unit if -1 in shape else size != unit):
        raise ValueError(
            f"{path} has {size} bytes after the offset {offset}, but the shape {shape} of {raw.dtype} "
            f"takes {'a multiple of ' if -1 in shape else ''}{unit}"
        )
    data = np.memmap(path, raw.dtype, "r", offset, tuple(size // unit if n < 0 else n for n in shape))
    if _has_other_byte_order(data):
        raise ValueError(
            f"{path} has the other byte order: its numbers are absurd as {data.dtype.str!r}, and ordinary "
            f"with their bytes reversed. Pass --raw {data.dtype.newbyteorder().str!r}"
        )
    return data


def _has_other_byte_order(data: np.ndarray) -> bool:
    """Whether floats are absurd as they are read, and ordinary with their bytes reversed.

    Reversed bytes take the exponent from the last digits. If those are random, one number in eight is huge.
    If they are zero, the numbers are subnormal. So sound data of any size never look ordinary in reverse.
    """
    if data.dtype.kind not in "fc" or data.real.itemsize not in (4, 8):
        return False
    numbers = np.asarray(data).reshape(-1).view(data.real.dtype)
    starts = np.arange(_RUNS) * len(numbers) // _RUNS
    sample = np.concatenate([numbers[start : start + _RUN_LENGTH] for start in starts], dtype=numbers.dtype)
    # Each pattern of bits counts once, so that zeros and fill values carry no weight.
    patterns = np.unique(sample.view(f"u{sample.itemsize}"))
    as_read = patterns[patterns != 0].view(numbers.dtype)
    if not len(as_read):
        return False
    is_absurd = sum(_extreme_shares(as_read)) > 0.04
    huge, subnormal = _extreme_shares(as_read.byteswap())
    return is_absurd and huge < 0.01 and subnormal < 0.5


def _extreme_shares(numbers: np.ndarray) -> tuple[float, float]:
    """The share of finite numbers in the top eighth of the type's exponents, and that of subnormal ones."""
    limits = np.finfo(numbers.dtype)
    with np.errstate(invalid="ignore"):
        sizes = np.abs(numbers)
        is_huge = np.isfinite(sizes) & (sizes > limits.max**0.75)
        is_subnormal = (sizes > 0) & (sizes < limits.tiny)
    return float(is_huge.mean()), float(is_subnormal.mean())


def _dataset(place: Place, stack: ExitStack, cache_bytes: int | None) -> Any:
    import h5py

    try:
        dataset = stack.enter_context(h5py.File(place.path, "r", rdcc_nbytes=cache_bytes)).get(place.name)
    except OSError as error:
        raise OSError(f"{place.path} cannot be opened as HDF5: {error}") from None
    except RuntimeError as error:
        raise ValueError(f"{place} cannot be reached: {error}") from None
    if hdf5_dataset(dataset) is not None:
        return dataset
    if targets := files_behind(place):
        raise OSError(f"{place} is a link to {targets[-1]}, which is missing, locked or without that dataset")
    raise ValueError(f"{place.path} has no dataset {place.name!r}")


def _entry(place: Place) -> zipfile.ZipInfo:
    with zipfile.ZipFile(place.path) as archive:
        members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
    if place.name not in members and (place.name or len(members) != 1):
        raise ValueError(f"it holds {', '.join(members)}; name one, as in FILE.npz:NAME")
    return members[place.name or next(iter(members))]


def _member(place: Place) -> np.memmap:
    member = _entry(place)
    return _unpacked(place, member.filename, (member.CRC, os.stat(place.path).st_ctime_ns))


@lru_cache(maxsize=2)  # many sums in a row may take their one or two inputs from the same members
def _unpacked(place: Place, member: str, version: tuple[int, int]) -> np.memmap:
    """The map outlives the name of its temporary file."""
    with tempfile.NamedTemporaryFile() as copy:
        return _unpack(place, member, copy)


def _unpack(place: Place, member: str, copy: Any) -> np.memmap:
    """zipfile checks the CRC on the way."""
    with zipfile.ZipFile(place.path) as archive:
        try:
            shutil.copyfileobj(archive.open(member), copy)
            copy.flush()
        except OSError as error:
            raise OSError(f"{place} cannot be unpacked to {copy.name} (see TMPDIR): {error}") from None
        array = np.lib.format.open_memmap(copy.name, "r")
    array.filename = str(place)
    return array
