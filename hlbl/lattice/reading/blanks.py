"""Finds what a writer has left out, by the values: sites that hold one number throughout."""

import math
import threading
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from hlbl._support.errors import warn
from hlbl.lattice.reading.correlator import Correlator
from hlbl.lattice.reading.layout import Stored

REMEDY = "If that is meant, pass allow_fill=True (--allow-fill)"


class BlankSiteWarning(UserWarning):
    """A correlator may be incomplete."""


class Watched(Protocol):
    """A correlator or a propagator."""

    name: str

    @property
    def stored(self) -> Stored: ...
    @property
    def site_shape(self) -> tuple[int, ...]: ...
    @property
    def splits_sites(self) -> bool: ...
    @property
    def lacks_a_source(self) -> bool: ...


def may_be_unwritten(correlator: Correlator, has_level_rows: bool, has_zero_sums: bool) -> bool:
    """Whether `Blanks` has to see a correlator, from what a compiled sum notes on its way.

    has_level_rows: a few entries of some site are equal. has_zero_sums: a component adds up to exactly zero.
    """
    may_lack_components = correlator.splits_sites and (correlator.stored.fill != 0 or has_zero_sums)
    return has_level_rows or may_lack_components or any(correlator.gaps())


class Blanks:
    """Watches the rows of one correlator. A site is blank if its real and its imaginary part are."""

    def __init__(
        self, correlator: Watched, extents: Sequence[int], innocent: np.ndarray, edges: int | None
    ) -> None:
        """innocent: the flat indices of sites that may well be zero. edges: the axis of open boundaries."""
        self.correlator = correlator
        self.extents = tuple(extents)
        self.innocent = innocent
        self.edges = edges
        self.fill = correlator.stored.fill
        self.lock = threading.Lock()
        self.seen = self.innocent_count = 0
        # For zeros, for the storage's own fill value and for other numbers: how many sites, and the first.
        self.found: dict[str, tuple[int, int]] = {}
        self.dead = np.full(math.prod(correlator.site_shape) if correlator.splits_sites else 0, True)
        if correlator.site_shape == (4, 4):  # a loop may be antisymmetric
            self.dead[::5] = False
        self.dead = self.dead[:384]

    def watch(self, parts: list[np.ndarray], places: Callable[[], np.ndarray]) -> None:
        """`places` gives the flat index of each row."""
        rows = parts[0]
        blank = np.flatnonzero(rows[:, 1] == rows[:, 2])
        for part in parts:
            suspects = part[blank]
            blank = blank[suspects.min(axis=1) == suspects.max(axis=1)]
        with self.lock:
            self.seen += len(rows)
            for part in parts if self.dead.any() else ():
                self.dead[self.dead] = (part[:, self.dead] == self.fill).all(axis=0)
            if len(blank):
                self._count(rows[blank, 0], places()[blank])

    def _count(self, values: np.ndarray, places: np.ndarray) -> None:
        is_innocent = np.isin(places, self.innocent)
        if self.edges is not None:
            is_innocent |= np.isin(
                np.unravel_index(places, self.extents)[self.edges], (0, self.extents[self.edges] - 1)
            )
        self.innocent_count += int(is_innocent.sum())
        is_fill = (values == self.fill) & (values != 0)
        kinds = {
            "zeros": (values == 0) & ~is_innocent,
            "fill": is_fill,
            "other": (values != 0) & ~is_fill & ~is_innocent,
        }
        for kind, chosen in kinds.items():
            if chosen.any():
                count, first = self.found.get(kind, (0, math.prod(self.extents)))
                self.found[kind] = count + int(chosen.sum()), min(first, int(places[chosen].min()))

    def judge(self) -> None:
        """Raises where the data cannot be right, and warns where they may be."""
        name, stored = self.correlator.name, self.correlator.stored

        def sites(kind: str) -> str:
            count, first = self.found[kind]
            site = tuple(map(int, np.unravel_index(first, self.extents)))
            return f"{count} of {self.seen} sites, the first being site {site}"

        if "fill" in self.found:
            raise ValueError(
                f"{name} has its fill value {self.fill:g} at {sites('fill')}: they were never "
                f"written. {REMEDY}"
            )
        if "zeros" in self.found and self.correlator.lacks_a_source:
            raise ValueError(
                f"{name} has only zeros at {sites('zeros')}, and a source of it is missing. {REMEDY}"
            )
        # A constant throughout is somebody's test, and so are zeros that come from no file.
        for kind, what in (("zeros", "only zeros"), ("other", "one number in all components")):
            is_throughout = self.found.get(kind, (0,))[0] >= self.seen - self.innocent_count
            if kind in self.found and not (is_throughout and (kind == "other" or not stored.place)):
                warn(
                    f"{name} has {what} at {sites(kind)}; was it written to the end? {REMEDY}",
                    BlankSiteWarning,
                )
                return
        if self.dead.any() and not self.found:
            problem = f"{name} is {self.fill:g} at every site in {self.dead.sum()} of its components"
            if self.fill:
                raise ValueError(f"{problem}: they were never written. {REMEDY}")
            warn(f"{problem}; was it written to the end? {REMEDY}", BlankSiteWarning)
