"""Propagators in LIME files: Chroma's one record, or tmLQCD's record for each spinor."""

import math
import mmap
import os
import re
import weakref
from typing import Any

import numpy as np

from hlbl.lattice.quarks.conventions import INDICES, Convention, named
from hlbl.lattice.reading.lime import LimeFile, Record

_COMPLEX_TYPES = {"32": ">c8", "F": ">c8", "64": ">c16", "D": ">c16"}


class MappedRecords:
    """One field of a file as a lazy array, or several along a first axis."""

    thread_safe = True

    def __init__(self, path: str, records: list[Record], dtype: np.dtype, shape: tuple[int, ...]) -> None:
        self.filename = path
        self._arguments = (os.path.abspath(path), records, dtype, shape)
        self.dtype = dtype.newbyteorder("=")
        self.shape = shape if len(records) == 1 else (len(records), *shape)
        self._stored_as = (shape, dtype)
        self._starts = [record.start for record in records]
        self._file = os.open(path, os.O_RDONLY)
        weakref.finalize(self, os.close, self._file)
        self._size = records[-1].start + records[-1].size
        self._views: list[np.ndarray] = []

    def __getitem__(self, index: Any) -> np.ndarray:
        # To touch a page beyond the file's end would kill the process.
        if os.fstat(self._file).st_size < self._size:
            raise ValueError(f"{self.filename} was cut off after it was opened; read it again")
        views = self._views or self._mapped()
        values = self._copied(views, index if isinstance(index, tuple) else (index,))
        # A map's pages and page tables count as the process's memory, so it is kept only for single sites.
        self._views = views if values.size <= 144 else []
        return values

    def _mapped(self) -> list[np.ndarray]:
        pages = mmap.mmap(self._file, self._size, access=mmap.ACCESS_READ)
        return [np.ndarray(*self._stored_as, pages, start) for start in self._starts]

    def _copied(self, views: list[np.ndarray], index: tuple[Any, ...]) -> np.ndarray:
        if len(views) == 1:
            return np.array(views[0][index], self.dtype)
        if not index or index[0] is Ellipsis:
            index = (slice(None), *index)
        if isinstance(index[0], slice):
            return np.array([view[index[1:]] for view in views[index[0]]], self.dtype)
        return np.array(views[index[0]][index[1:]], self.dtype)

    def __reduce__(self) -> Any:
        """A copy opens the file for itself."""
        return MappedRecords, self._arguments

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[...], dtype)


def read_lime(
    path: str, convention: str | Convention | None, verify: bool
) -> tuple[list[MappedRecords], Convention]:
    """The propagator and then any flipped one, and their convention."""
    file = LimeFile(path)
    is_etmc = bool(file.named("etmc-propagator-format"))
    flavours = _etmc_flavours(file) if is_etmc else [file.fields]
    if not is_etmc and len(file.fields) != 1:
        raise ValueError(
            f"{path} has {len(file.fields)} fields, so it is cut off or holds no propagator. "
            "Chroma's has one field, and tmLQCD's has 12 or 24 with an etmc-propagator-format"
        )
    extents = file.stated_extents()
    if extents is None:
        raise ValueError(f"{path} is damaged or holds no propagator: no record states its lattice")
    found = named(convention or ("tmlqcd" if is_etmc else "chroma"))
    if found.directions != "tzyx" or bool(found.before) != is_etmc:
        front = "the source's indices and then t z y x" if is_etmc else "t z y x"
        raise ValueError(f"the axes in {path} begin with {front}, unlike the convention's {found.axes!r}")
    dtype = _number_type(file, "etmc-propagator-format" if is_etmc else "scidac-private-record-xml")
    shape = (*extents, *(INDICES[name] for name in found.after))
    size = math.prod(shape) * dtype.itemsize
    for field in file.fields:
        if field.size != size:
            raise ValueError(
                f"{path} is damaged or holds no propagator: a field has {field.size} bytes, "
                f"but the shape {shape} in {4 * dtype.itemsize} bits takes {size}"
            )
    if verify:
        for field in file.fields:
            file.verify(field, math.prod(extents))
    if found.before == ["source_colour", "source_spin"]:
        raise ValueError(f"the records of {path} are ordered by source_spin and then source_colour")
    return [MappedRecords(path, records, dtype, shape) for records in flavours], found


def _etmc_flavours(file: LimeFile) -> list[list[Record]]:
    """With a twisted mass its two signs take turns, so half of such a file has twelve fields too."""
    kinds = {record.text.strip("\0 \n") for record in file.named("propagator-type")}
    counts = {record.tag("flavours") for record in file.named("etmc-propagator-format")}
    if kinds - {"DiracFermion_Sink"} or counts - {"1", ""}:
        raise ValueError(
            f"{file.path} has the type {sorted(kinds)} with {sorted(counts)} flavours; "
            "only a DiracFermion_Sink of one flavour can be read"
        )
    reports = "\n".join(record.text for record in file.named("inverter-info"))
    twists = {float(text) for text in re.findall(r"\bmu = (-?[0-9]+\.[0-9]+)", reports)}
    has_both_signs = any(twist > 0 and -twist in twists for twist in twists)
    if len(file.fields) == 24:
        return [file.fields[0::2], file.fields[1::2]]
    if len(file.fields) == 12 and not has_both_signs:
        return [file.fields]
    needed = "24 for both signs of its twisted mass" if has_both_signs else "12, or 24 with a twisted mass"
    raise ValueError(f"{file.path} has {len(file.fields)} spinors but needs {needed}; is it cut off?")


def _number_type(file: LimeFile, record_name: str) -> np.dtype:
    stated = sorted({record.tag("precision") for record in file.named(record_name)})
    if len(stated) != 1 or stated[0] not in _COMPLEX_TYPES:
        raise ValueError(f"{file.path} must state one precision in its {record_name}, but has {stated}")
    return np.dtype(_COMPLEX_TYPES[stated[0]])
