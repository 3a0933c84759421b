"""Keeps a quark loop in memory, for all the sums that it takes part in."""

from typing import Any

import numpy as np

from hlbl._support.storage import Gap
from hlbl.lattice.geometry import Geometry
from hlbl.lattice.reading.correlator import Correlator, Held
from hlbl.lattice.reading.layout import Stored


def held(data: Any, role: str, geometry: Geometry) -> Held:
    """A copy of a loop in the order of the sums, which judge it as they would judge the original.

    The storage is read once, here, and may be closed afterwards.
    """
    loop = Correlator(data, role, geometry, (4, 4))
    if isinstance(loop.view, Held):
        return loop.view
    is_flat = len(loop.grid) == 1
    names = ["site"] if is_flat else list(geometry.axes)
    grid = loop.grid if is_flat else loop.shape
    numbers = np.array(loop.box(tuple(slice(0, n) for n in loop.shape))).reshape(-1, *grid, 4, 4)
    numbers.flags.writeable = False
    stored = Stored(numbers if loop.is_complex else numbers[0], role)
    stored.place = loop.view.stored.place
    stored.fill = loop.view.stored.fill
    parts = ["ri"] if loop.is_complex else []
    copy = Held(stored, [*parts, *names, "mu", "lambda"], {}, loop.view.extents)
    copy.gaps = [gap if is_flat else Gap(tuple(loop.sites(gap.box)), gap.cause) for gap in loop.gaps()]
    copy.splits_sites = loop.splits_sites
    copy.lacks_a_source = loop.lacks_a_source
    return copy
