"""Finds the sites where a propagator lacks some of its twelve solutions, one for each source index."""

import math
import threading
from collections.abc import Callable

import numpy as np

from hlbl._support.errors import warn
from hlbl.lattice.geometry import Geometry
from hlbl.lattice.quarks.field import Field
from hlbl.lattice.reading.blanks import REMEDY, BlankSiteWarning

# Beside smaller numbers than this, a column may have underflowed in single precision.
_SMALLEST = 1e-30
# A writer leaves out runs of sites, so a first look takes few, from the last on. Odd, to meet both parities.
_STRIDE = 15


class Columns:
    """Watches the rows of one field, in the basis in which they are stored."""

    def __init__(self, field: Field, geometry: Geometry) -> None:
        self.name = field.name
        self.geometry = geometry
        # [source, sink]: where the real part of an entry lies in a row. The imaginary part follows it.
        self.real_parts = 2 * field.convention._places.T
        self.lock = threading.Lock()
        self.count = 0
        self.first = math.prod(geometry.extents)

    def watch(self, places: Callable[[], np.ndarray], rows: np.ndarray) -> None:
        """One number of each column picks the suspects. It is on the diagonal, which unit links fill too."""
        diagonal = self.real_parts.diagonal()
        if rows[::-_STRIDE, diagonal].all():
            return
        suspects = np.flatnonzero(~rows[:, diagonal].all(axis=1))
        sizes = np.abs(rows[suspects])
        columns = np.maximum(sizes[:, self.real_parts], sizes[:, self.real_parts + 1]).max(axis=2)
        lacks_some = (columns.min(axis=1) == 0) & (columns.max(axis=1) > _SMALLEST)
        found = self._inside(places()[suspects[lacks_some]])
        with self.lock:
            self.count += len(found)
            self.first = int(found.min(initial=self.first))

    def _inside(self, places: np.ndarray) -> np.ndarray:
        """Without the sites on an open boundary."""
        geometry = self.geometry
        if not geometry.open_time:
            return places
        axis = geometry.axes.index("t")
        times = np.unravel_index(places, geometry.extents)[axis]
        return np.asarray(places[(times > 0) & (times < geometry.extents[axis] - 1)])

    def judge(self) -> None:
        if self.count:
            site = tuple(map(int, np.unravel_index(self.first, self.geometry.extents)))
            warn(
                f"{self.name} has only zeros for some spin and colour of the source at {self.count} sites, "
                f"the first being site {site}; was it written to the end? {REMEDY}",
                BlankSiteWarning,
            )
