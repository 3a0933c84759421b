"""The kernel at one y of one lattice, as the compiled sums take it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hlbl._core.plans import Plan
from hlbl._core.site_sums import OutOfRange, SiteBlock
from hlbl._support.arrays import Array
from hlbl._support.files import PathLike
from hlbl.lattice.geometry import Geometry, warn_if_moved
from hlbl.qed.evaluation import check_range
from hlbl.qed.table import Table, as_table
from hlbl.qed.variants import Variant, check_variants, compiled


class SiteKernel:
    def __init__(
        self,
        geometry: Geometry,
        y: ArrayLike,
        variants: Variant | Iterable[Variant],
        table: Table | PathLike | None,
        lepton_ratio: float = 1.0,
    ) -> None:
        """For a lepton of r times the muon's mass, `jobs` have the arguments r x and r y."""
        self.lepton_ratio = lepton_ratio
        self.geometry = geometry
        self.y = geometry.vertex(y)
        self.table = as_table(table)
        self.position = geometry.position(y)
        warn_if_moved(geometry, y)
        self.names = check_variants(variants)
        self.variants = compiled(*self.names)

    def settings(self) -> dict[str, Any]:
        return {"y": self.y, "the variants": self.names, "the table": self.table.identity}

    def jobs(self, plan: Plan, x: Array) -> list[tuple[Any, Plan, Any, Array, Array]]:
        """The leading arguments of `add_differences`. A wrapped x − y gives each term its own triangle."""
        if not self.geometry.wrap_difference or all(points[2] == 2 for points in plan.terms):
            return [self._arguments(plan, x, self.y)]
        return [
            self._arguments(plan.alone(t), *self.geometry.arguments(points, x, self.y))
            for t, points in enumerate(plan.terms)
        ]

    def _arguments(self, plan: Plan, first: Array, second: Array) -> tuple[Any, Plan, Any, Array, Array]:
        unit = self.lepton_ratio * self.geometry.spacing
        x, y = np.broadcast_arrays(unit * first, unit * second)
        x.flags.writeable = y.flags.writeable = False
        check_range(self.table, x, y, ())
        return self.table.evaluator, plan, self.variants, x, y

    def check_range(self, x: Array) -> None:
        a = self.geometry.spacing
        check_range(self.table, np.ascontiguousarray(a * x), np.tile(a * self.y, (len(x), 1)), ())

    @contextmanager
    def block(
        self, x: Array, weights: Array, difference_weights: Array | None = None, frame: Array | None = None
    ) -> Iterator[SiteBlock]:
        """The sums over the sites x, in lattice units. A site beyond the table's range gets named.

        frame: an orthogonal matrix that turns all vectors first.
        """
        differences = self.geometry.difference(x, self.y) if self.geometry.wrap_difference else None
        vectors: list[Any] = [self.y, x, weights, differences, difference_weights]
        if frame is not None:
            vectors = [None if vector is None else vector @ frame for vector in vectors]
        try:
            yield SiteBlock(self.table.evaluator, self.variants, self.geometry.spacing, *vectors)
        except OutOfRange:
            self.check_range(x)
            raise
