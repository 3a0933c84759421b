"""Carries the errors of a model's parameters through an integral.

A pole's integral is linear in the moments of the stars. One pass finds their weights, and those then serve
every variation of the form factor. Results travel as one vector of *shifts*, which is linear too:
the derivative by each uncertain number, and then the change on each resample.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hlbl._core.fourpoint import FourPoint
from hlbl._core.pole import UnitPole
from hlbl._support.arrays import Array
from hlbl._support.linear import Linear
from hlbl._support.uncertain import central_value, error_of, linear_combination, resampled_error
from hlbl.integrate.nodes import Nodes, Rule
from hlbl.integrate.results import Estimate
from hlbl.models.amplitudes.source import AmplitudeSource
from hlbl.models.parameters import common_scheme, resampled_spread
from hlbl.models.sources import LoopSource, PoleSource, TensorProvider

# Each node's term of the integral, for a four-point function, nodes and namings.
Response = Callable[[FourPoint, Nodes, Array], Array]


class Spread:
    def __init__(
        self, sources: Sequence[tuple[float, TensorProvider | AmplitudeSource]], lepton: float
    ) -> None:
        self.lepton = lepton
        self.terms = [
            (f, term)
            for f, term in sources
            if isinstance(term, PoleSource | LoopSource | AmplitudeSource) and term.variations.members
        ]
        self.numbers = [number for _, term in self.terms for number in term.variations.numbers]
        self.parameters = Linear.of(self.numbers, "parameters")
        self.resamples = [one for _, term in self.terms for one in term.variations.resamples]
        self.kind, self.samples = common_scheme(self.resamples)
        self.size = len(self.numbers) + self.samples

    def shifts(self, rule: Rule, response: Response, threads: int | None) -> Array:
        if not self.size:
            return np.zeros(0)
        has_poles = any(isinstance(term, PoleSource) for _, term in self.terms)
        stars = [
            _stars(nodes, namings, response) for nodes, namings in rule if has_poles and not nodes.contact
        ]
        shifts = np.zeros(self.size)
        for factor, term in self.terms:
            if isinstance(term, PoleSource):
                shifts += self.of_one_term(
                    term, factor * _changes_of_pole(term, rule, stars, response, threads)
                )
            elif isinstance(term, LoopSource):
                changes = term.changes(lambda loop: sum(response(loop, *nodes).sum() for nodes in rule))
                shifts += self.of_one_term(term, factor * changes)
        return shifts

    def of_one_term(self, term: PoleSource | LoopSource | AmplitudeSource, changes: Array) -> Array:
        """The shifts, from an integral's change on each of that term's variations."""
        earlier = itertools.takewhile(lambda pair: pair[1] is not term, self.terms)
        start = sum(len(other.variations.numbers) for _, other in earlier)
        count = len(term.variations.numbers)
        up, down, resampled = np.split(changes, [count, 2 * count])
        shifts = np.zeros(self.size)
        shifts[start : start + count] = (up - down) / (2 * term.variations.steps)
        shifts[self.size - len(resampled) :] += resampled
        return shifts

    def estimate(self, value: float, error: float, shifts: Array) -> Estimate:
        """`error` is the numerical one."""
        derivatives, changes = np.split(shifts, [len(self.numbers)])
        offset = value - derivatives @ [central_value(number) for number in self.numbers]
        carried: Any = linear_combination(derivatives, self.numbers, float(offset))
        resampled = float(resampled_error(changes, self.kind)) if self.samples else 0.0
        spread = float(np.hypot(error_of(carried), resampled))
        return Estimate(
            carried,
            error + spread,
            parameter_error=spread,
            samples=value + changes if self.samples else None,
            resampling=self.kind or None,
            lepton=self.lepton,
            _spread=self.parameters @ derivatives + resampled_spread(self.resamples, changes),
        )


def _changes_of_pole(
    pole: PoleSource, rule: Rule, stars: list[tuple[Array, Array]], response: Response, threads: int | None
) -> Array:
    sums = np.zeros(len(pole.members))
    for nodes, namings in (part for part in rule if part[0].contact):
        sums += pole.contact_sums(nodes.x[:, 0], response(UnitPole(0, 0), nodes, namings))
    if stars:
        sides, weights = (np.ascontiguousarray(np.concatenate(part)) for part in zip(*stars, strict=True))
        sums += pole.stars.sums(pole.members, sides, weights, threads)
    return np.asarray(sums[1:] - sums[0])


def _stars(nodes: Nodes, namings: Array, response: Response) -> tuple[Array, Array]:
    """The sides |x|, |y|, |x − y| of each term's star, and the weights of its three moments."""
    opposite = np.linalg.norm([nodes.y, nodes.x, nodes.x - nodes.y], axis=2)
    sides = np.concatenate([opposite[[(meson + 2) % 3, (meson + 1) % 3, meson]].T for meson in range(3)])
    weights = [[response(UnitPole(meson, k), nodes, namings) for k in range(3)] for meson in range(3)]
    return sides, np.concatenate([np.transpose(by_moment) for by_moment in weights])
