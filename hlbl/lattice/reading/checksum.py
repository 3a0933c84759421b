"""A checksum of a correlator's numbers, which does not depend on how or where they are stored."""

import math
import threading
from dataclasses import replace

import numpy as np

from hlbl._core.site_rows import checksum
from hlbl.lattice.geometry import block_shape
from hlbl.lattice.reading.correlator import Correlator
from hlbl.lattice.reading.passes import plan_passes

_READ_BYTES = 4 << 20


class Checksum:
    def __init__(self) -> None:
        self.total = 0
        self.lock = threading.Lock()

    def add(self, parts: list[np.ndarray], places: np.ndarray) -> None:
        """Rows of the real and any imaginary part, and the flat index of each."""
        total = sum(checksum(rows.view(np.uint64), places, k) for k, rows in enumerate(parts))
        with self.lock:
            self.total += total

    def __str__(self) -> str:
        return f"{self.total % 2**64:016x}"


def checksum_of(correlator: Correlator) -> str:
    found = Checksum()
    plan = plan_passes([correlator])[0]
    if math.prod(plan.slab) * correlator.site_bytes < _READ_BYTES:  # a loop's sites are small
        plan = replace(
            plan, slab=block_shape(correlator.grid, _READ_BYTES // correlator.site_bytes, plan.unit)
        )
    for slab in plan.slabs():
        sites = correlator.sites(np.ix_(*(np.arange(part.start, part.stop) for part in slab)))
        places = np.ravel_multi_index(tuple(sites), correlator.shape).ravel()
        found.add([correlator.rows(part) for part in correlator.fetch(slab)], places)
    return str(found)
