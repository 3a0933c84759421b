"""Opens the propagator of a production's source, in any store."""

from collections.abc import Collection
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from hlbl.lattice.files.records import Site
from hlbl.lattice.files.settings import Settings
from hlbl.lattice.files.stores import Place, open_raw, open_unmapped
from hlbl.lattice.files.unmapped import Unmapped
from hlbl.lattice.files.worker import FAULTS
from hlbl.lattice.quarks.conventions import INDICES, named
from hlbl.lattice.quarks.propagator import Propagator
from hlbl.lattice.reading.lime import is_lime

# The HDF5 datasets that are open together share this much for their chunks.
_CACHE_BYTES = 128 << 20


class PropagatorSource(NamedTuple):
    """site: along the geometry's axes. places: of its propagator, and of any flipped one."""

    site: Site
    places: tuple[Place, ...]


class PropagatorFiles:
    """Opens each of some sources at most once, as that may verify or unpack a whole file.

    They can be read until `stack` closes.
    """

    def __init__(self, sources: Collection[PropagatorSource], settings: Settings, stack: ExitStack) -> None:
        self.settings = settings
        self.stack = stack
        self.cache_bytes = _CACHE_BYTES // sum(len(source.places) for source in sources)
        self._found: dict[PropagatorSource, Propagator | Exception] = {}

    def __getitem__(self, source: PropagatorSource) -> Propagator:
        if source not in self._found:
            try:
                self._found[source] = self._open(source)
            except FAULTS as error:
                self._found[source] = error
        found = self._found[source]
        if isinstance(found, Exception):
            raise found
        return found

    def _open(self, source: PropagatorSource) -> Propagator:
        settings = self.settings
        origin = [source.site[settings.geometry.axes.index(direction)] for direction in "txyz"]
        if settings.storage.raw is None and all(map(_is_lime, source.places)):
            return _from_lime(source.places, origin, settings)
        if settings.convention is None:
            raise ValueError(f"{source.places[0]} is no LIME file, so give its convention (--convention)")
        data, *flipped = (_array(place, settings, self.stack, self.cache_bytes) for place in source.places)
        return Propagator(data, origin, settings.convention, *flipped)


def _is_lime(place: Place) -> bool:
    if place.name:
        return False
    return is_lime(place.path) or place.path.endswith(".lime")


def _from_lime(places: tuple[Place, ...], origin: list[int], settings: Settings) -> Propagator:
    flipped = places[1].path if len(places) > 1 else None
    return Propagator.read(places[0].path, origin, convention=settings.convention, flipped=flipped)


def _array(place: Place, settings: Settings, stack: ExitStack, cache_bytes: int) -> Any:
    raw, geometry = settings.storage.raw, settings.geometry
    if raw is not None:
        sizes = INDICES | dict(zip(geometry.axes, geometry.extents, strict=True))
        shape = [sizes[name] for name in named(settings.convention).axes.split()]
        if np.dtype(raw.dtype).kind == "f":
            shape.append(2)
        return Unmapped.of(open_raw(place.path, raw, shape, int(np.prod(geometry.extents))), place.path)
    if not (place.name or place.path.endswith((".npy", ".npz"))):
        raise ValueError(f"{place} must be LIME, FILE.npy, FILE.npz, FILE:DATASET, or raw binary (--raw)")
    return open_unmapped(place, stack, cache_bytes)
