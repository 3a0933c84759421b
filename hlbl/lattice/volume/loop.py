"""f(|y|) of the scalar loop on the torus, at one y and one resolution."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hlbl._core.box_loop import loop_sum
from hlbl._core.plans import OF_METHOD
from hlbl._support.arrays import Array, Method
from hlbl._support.quadrature import gauss_panels
from hlbl._support.threads import checkpoint, parallel_map
from hlbl.lattice.factors import shell_weight
from hlbl.lattice.sums.site_kernel import SiteKernel
from hlbl.lattice.volume.axis import element_edges
from hlbl.lattice.volume.legs import MATRIX, PLAIN, WITH_CONSTANTS, WITH_FIELDS, Leg, factors, proper_times

# With open time, the period in time exceeds 2|y_t| by this many Compton wavelengths.
_OPEN_PERIOD = 12.0
# A cell at a face is at most this many Compton wavelengths wide.
_AT_FACE = 2.0


class LoopResolution(NamedTuple):
    points: int  # of the Gauss rule in each cell
    at_vertex: float  # the width of the cells at 0 and at y, over |y| or the Compton wavelength


def loop_integrand(
    masses: Sequence[float],
    kernel: SiteKernel,
    source: Array,
    method: Method,
    resolution: LoopResolution,
    threads: int | None,
    stretch: float = 1.0,
) -> Array:
    """For unit charge and each mass, in units of m_μ, on the grid of the first.

    `source` is where the vertex y lies, in lattice units. The grid is that of a box smaller by `stretch`.
    """
    total = np.zeros(len(masses))
    for k, mass in enumerate(masses):
        box = _LoopInBox(mass, masses[0] / stretch, kernel, source, method, resolution)
        planes = list(itertools.product(*(range(len(nodes)) for nodes in box.nodes[:2])))
        total[k] = sum(parallel_map(box.plane, planes, threads)) + box.coincidences()
    # Each of the three ways to pair the currents has a third of the loop.
    share = 1 / 3 if method == "2+2" else 1
    return share * kernel.lepton_ratio * shell_weight(kernel.geometry.spacing * math.hypot(*kernel.y)) * total


class _LoopInBox:
    def __init__(
        self,
        mass: float,
        scale: float,
        kernel: SiteKernel,
        source: Array,
        method: Method,
        resolution: LoopResolution,
    ) -> None:
        geometry, self.method = kernel.geometry, method
        self.mass, self.kernel, self.plan, self.y = mass, kernel, OF_METHOD[method], geometry.spacing * source
        self.periods = np.where(
            geometry.is_open, 2 * np.abs(self.y) + _OPEN_PERIOD / scale, geometry.spacing * geometry.periods
        )
        wraps = ~geometry.is_open & (geometry.wrap_difference and method == 2)
        length = math.hypot(*self.y)
        first = resolution.at_vertex * min(length, 2 / scale, self.periods.min() / 2)
        rules = [
            _rule(period, y, first, _AT_FACE / scale, wrapped, resolution.points)
            for period, y, wrapped in zip(self.periods, self.y, wraps, strict=True)
        ]
        self.nodes = [rule[0] for rule in rules]
        self.weights = [rule[1] for rule in rules]
        # Directions that look alike from y can be permuted, and those across y reflected.
        self.classes = [tuple(row) for row in np.array([self.periods, self.y, kernel.y, wraps]).T]
        shortest = min(
            np.abs(np.subtract.outer(x, [0, y])).min() for x, y in zip(self.nodes, self.y, strict=True)
        )
        self.times, self.time_weights = proper_times(mass, shortest, length)
        self.matrices = PLAIN if method == 2 else WITH_FIELDS
        self.from_x, self.to_x = self._legs(self.nodes)
        from_y = self._leg(self.y[:, None], np.zeros((4, 1)), WITH_CONSTANTS if method == 2 else WITH_FIELDS)
        self.from_y = from_y.at_only_point().reshape(-1, MATRIX)

    def _leg(self, a: list[Array] | Array, b: list[Array] | Array, matrices: int) -> Leg:
        first_alike = [self.classes.index(own) for own in self.classes]
        along = {k: factors(a[k], b[k], self.periods[k], self.times) for k in set(first_alike)}
        return Leg([along[k] for k in first_alike], self.times, self.time_weights, matrices)

    def _legs(self, x: list[Array] | Array) -> tuple[Leg, Leg]:
        return self._leg(x, self.y[:, None], self.matrices), self._leg(np.zeros((4, 1)), x, self.matrices)

    def _sum(self, x: Array, weights: Array, from_x: Array, to_x: Array) -> float:
        jobs = self.kernel.jobs(self.plan, x / self.kernel.geometry.spacing)
        return sum(loop_sum(*job, self.method, x, weights, from_x, to_x, self.from_y) for job in jobs)

    def plane(self, outer: tuple[int, ...]) -> float:
        """The points with those indices in the first two directions."""
        checkpoint()
        indices = np.broadcast_arrays(*outer, *np.ix_(*(np.arange(len(self.nodes[k])) for k in (2, 3))))
        counts = self._multiplicity(indices)
        if not counts.any():
            return 0.0
        x = np.stack([self.nodes[k][indices[k][counts > 0]] for k in range(4)], axis=1)
        weights = counts[counts > 0] * math.prod(self.weights[k][indices[k][counts > 0]] for k in range(4))
        place = (outer[0], outer[1], indices[2][counts > 0], indices[3][counts > 0])
        return self._sum(x, weights, self.from_x.on_plane(*place), self.to_x.on_plane(*place))

    def _multiplicity(self, indices: tuple[np.ndarray, ...]) -> Array:
        """How many points each stands for. Among alike directions, only rising indices count."""
        counts = np.ones(indices[0].shape)
        for k in range(4):
            earlier = [j for j in range(k) if self.classes[j] == self.classes[k]]
            counts *= (1 + len(earlier)) / (1 + sum(indices[j] == indices[k] for j in earlier))
            counts *= indices[earlier[-1]] <= indices[k] if earlier else 1
            if self.y[k] == 0:
                counts *= 2 * (self.nodes[k][indices[k]] > 0)
        return counts

    def coincidences(self) -> float:
        """The contact terms at x = y and x = 0, with what the grid misses of the singular leg there.

        That leg's integral over the torus is known: 1/m², and with both derivatives the seagull's −δ_μν.
        """
        exact = np.diag([self.mass**-2, -1, -1, -1, -1]).ravel()
        total = 0.0
        for which, (leg, vertex) in enumerate(((self.from_x, self.y), (self.to_x, np.zeros(4)))):
            summed = [
                np.einsum("n,knt->kt", w, own)[:, None]
                for w, own in zip(self.weights, leg.along, strict=True)
            ]
            missed = np.zeros((1, MATRIX * self.matrices))
            missed[0, :MATRIX] = exact - Leg(summed, self.times, self.time_weights, PLAIN).at_only_point()[0]
            legs = [other.at_only_point() for other in self._legs(vertex[:, None])]
            legs[which] = missed
            # A vertex on a face lies on the opposite one too.
            images = [
                [v, -v] if 2 * abs(v) > period * (1 - 1e-12) else [v]
                for v, period in zip(vertex, self.periods, strict=True)
            ]
            x = np.array(list(itertools.product(*images)))
            total += self._sum(
                x, np.full(len(x), 1 / len(x)), *(np.repeat(one, len(x), axis=0) for one in legs)
            )
        return total


def _rule(
    period: float, y: float, first: float, at_face: float, wrapped: bool, points: int
) -> tuple[Array, Array]:
    """Gauss cells that grow away from 0 and y. Equal cells on both sides cancel a singularity's odd part."""
    sizes = {period / 2: at_face, 0.0: first, y: first}
    if y == 0:
        half = element_edges(period, sizes, [0, first])
        return gauss_panels(np.append(-half[half > 0][::-1], half[half >= 0]), points)
    jumps = [y - math.copysign(period / 2, y)] if wrapped else []
    to_face = period / 2 - abs(y) if 2 * abs(y) < period * (1 - 1e-12) else period
    step = min(first, abs(y) / 2, to_face)
    step = abs(y) / 2 if 2 * step < abs(y) < 2.7 * step and to_face >= abs(y) / 2 else step
    beside = (np.array([-step, step, y - step, y + step]) + period / 2) % period - period / 2
    return gauss_panels(element_edges(period, sizes, [0, y, *beside, *jumps]), points)
