"""Finds each configuration's correlator from a pattern such as 'cfg{conf}.h5:/y{n}/moment'."""

import glob
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from hlbl._support.storage import hdf5_dataset
from hlbl.lattice.reading.layout import Stored, arrange

_PLACEHOLDER = re.compile(r"\{(\w*)(?::([^}]*))?\}")


def natural_order(labels: Sequence[str]) -> list[str]:
    """cfg2 comes before cfg10."""
    return sorted(
        labels,
        key=lambda label: [(int(p), "") if p.isdecimal() else (-1, p) for p in re.split(r"(\d+)", label)],
    )


@dataclass(frozen=True)
class Pattern:
    """FILE.npy or FILE:DATASET, with the layout of `arrange` and the axes that it fixes.

    In the text, {conf} is the configuration, {k} the vertex's number from 0, {y0} to {y3} its components,
    and {n} the first of those. The layout's axes `conf` and `vertex` follow the same, and its axis `source`
    is 0 at the origin and k + 1 at a vertex.
    """

    text: str
    layout: str | None
    fixed: dict[str, int]
    at_origin: bool = False

    @property
    def axes(self) -> list[str]:
        return [] if self.layout is None else self.layout.replace(",", " ").split()

    def varies_with(self, *names: str) -> bool:
        used = {found[1] for found in _PLACEHOLDER.finditer(self.text)} | set(self.axes) - set(self.fixed)
        return bool(used & set(names))

    def _place(self, conf: str, k: int, y: Sequence[int]) -> tuple[str, str]:
        values: dict[str, Any] = {"conf": conf, "k": k, "n": y[0], **{f"y{mu}": y[mu] for mu in range(4)}}

        def filled(found: re.Match[str]) -> str:
            if found[1] not in values:
                raise ValueError(f"{self.text!r} has {found[0]}, which is none of {', '.join(values)}")
            value = values[found[1]]
            return format(int(value), found[2]) if found[2] and value != "\0" else str(value)

        text = _PLACEHOLDER.sub(filled, self.text)
        if text.endswith(".npy"):
            return text, ""
        path, colon, name = text.rpartition(":")
        if not (colon and name):
            raise ValueError(f"{self.text!r} must be FILE.npy, or FILE:DATASET for HDF5")
        return path, name

    @contextmanager
    def _stored(self, path: str, name: str) -> Iterator[Any]:
        if not name:
            yield np.load(path, mmap_mode="r")
            return
        import h5py

        with ExitStack() as stack:
            try:
                dataset = stack.enter_context(h5py.File(path, "r")).get(name)
            except OSError as error:
                raise OSError(f"{path} cannot be opened as HDF5: {error}") from None
            if hdf5_dataset(dataset) is None:
                raise ValueError(f"{path} has no dataset {name!r}")
            yield dataset

    @contextmanager
    def opened(self, conf: str, k: int, y: Sequence[int]) -> Iterator[Any]:
        with self._stored(*self._place(conf, k, y)) as data:
            if self.layout is None:
                yield data
                return
            own = {"vertex": k, "source": 0 if self.at_origin else k + 1}
            if "conf" in self.axes:
                own["conf"] = int(conf)
            indices: dict[str, Any] = {
                name: index for name, index in (own | self.fixed).items() if name in self.axes
            }
            yield arrange(data, self.layout, **indices)

    def configurations(self, y: Sequence[int]) -> list[str]:
        """All that exist: from the axis `conf`, or from the names of the files."""
        path, name = self._place("\0", 0, y)
        if "\0" in path:
            matching = re.compile(re.escape(path).replace("\0", "(.+)", 1).replace("\0", r"\1"))
            found = [matching.fullmatch(file) for file in glob.glob(glob.escape(path).replace("\0", "*"))]
            if not any(found):
                raise FileNotFoundError(f"no file matches {path.replace(chr(0), '{conf}')!r}")
            return natural_order([match[1] for match in found if match])
        if "\0" in name:
            raise ValueError("name the configurations with --configs")
        if not self.varies_with("conf"):
            return ["0"]
        with self._stored(path, name) as data:
            shape = Stored(data, path).shape
        return [str(k) for k in range(shape[min(self.axes.index("conf"), len(shape) - 1)])]
