"""Carries the errors of a pole's parameters through an integral.

An integral is linear in the moments of the stars. One pass finds their weights, and those then serve
every variation of the form factor. Results travel as one vector of *shifts*, which is linear too:
the derivative by each uncertain number, and then the change on each resample.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hlbl._core.fourpoint import FourPoint
from hlbl._core.pole import UnitPole
from hlbl._support.arrays import Array
from hlbl._support.uncertain import central_value, error_of, linear_combination, resampled_error
from hlbl.integrate.nodes import Nodes, Rule
from hlbl.integrate.results import Estimate
from hlbl.models.parameters import common_scheme
from hlbl.models.sources import PoleSource, Source

# Each node's term of the integral, for a four-point function, nodes and namings.
Response = Callable[[FourPoint, Nodes, Array], Array]


class Spread:
    def __init__(self, sources: Sequence[tuple[float, Source]], lepton: float) -> None:
        self.lepton = lepton
        self.poles = [
            (f, pole) for f, pole in sources if isinstance(pole, PoleSource) and len(pole.members) > 1
        ]
        self.numbers = [number for _, pole in self.poles for number in pole.variations.numbers]
        self.kind, self.samples = common_scheme([pole.variations.scheme for _, pole in self.poles])
        self.size = len(self.numbers) + self.samples

    def shifts(self, rule: Rule, response: Response, threads: int | None) -> Array:
        if not self.size:
            return np.zeros(0)
        regular = [(nodes, namings) for nodes, namings in rule if not nodes.contact]
        contact = [(nodes, namings) for nodes, namings in rule if nodes.contact]
        stars = [_stars(nodes, namings, response) for nodes, namings in regular]
        derivatives, samples = [], np.zeros(self.samples)
        for factor, pole in self.poles:
            sums = sum(
                pole.contact_sums(n.x[:, 0], response(UnitPole(0, 0), n, namings)) for n, namings in contact
            )
            if stars:
                sides, weights = (
                    np.ascontiguousarray(np.concatenate(part)) for part in zip(*stars, strict=True)
                )
                sums = sums + pole.stars.sums(pole.members, sides, weights, threads)
            changes, count = (
                factor * (np.asarray(sums)[1:] - np.asarray(sums)[0]),
                len(pole.variations.numbers),
            )
            up, down, resampled = np.split(changes, [count, 2 * count])
            derivatives.append((up - down) / (2 * pole.variations.steps))
            samples += resampled if len(resampled) else 0
        return np.concatenate([*derivatives, samples])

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
        )


def _stars(nodes: Nodes, namings: Array, response: Response) -> tuple[Array, Array]:
    """The sides |x|, |y|, |x − y| of each term's star, and the weights of its three moments."""
    opposite = np.linalg.norm([nodes.y, nodes.x, nodes.x - nodes.y], axis=2)
    sides = np.concatenate([opposite[[(meson + 2) % 3, (meson + 1) % 3, meson]].T for meson in range(3)])
    weights = [[response(UnitPole(meson, k), nodes, namings) for k in range(3)] for meson in range(3)]
    return sides, np.concatenate([np.transpose(by_moment) for by_moment in weights])
