"""The kinds of terms that have a finite-volume form, each with its rising resolutions.

`values` gives f on the torus, and at level 0 also that of each of the `copies` with other parameters.
`stretched` gives f at level 0 for a spacing that is larger by the factor `stretch`. The grid grows with it,
so that its error does not enter the difference.
The aim is the share `of_correction` of the correction or `of_f` of f in infinite volume, whichever is larger.
A level errs by less than `gain` times its difference from the one before, and two may agree by accident
within the share `floor` of f.
"""

from hlbl._support.arrays import Array, Method
from hlbl._support.constants import M_MU
from hlbl.lattice.sums.site_kernel import SiteKernel
from hlbl.lattice.volume.loop import LoopResolution, loop_integrand
from hlbl.lattice.volume.pole import Resolution, torus_integrand
from hlbl.lattice.volume.variations import FewVariations
from hlbl.models.loops import ScalarLoop
from hlbl.models.parameters import central
from hlbl.models.pole import PionPole


class PoleTerm:
    resolutions = (Resolution(3, 4e-3), Resolution(4, 1e-3), Resolution(5, 3e-4))
    levels = len(resolutions)
    of_correction = 0.02
    of_f = 0.003
    gain = 1 / 3
    floor = 1e-3

    def __init__(self, part: PionPole) -> None:
        part = part.with_visible_parameters()
        self.copies = FewVariations(part)
        self.poles, basis = part.represented()
        self.variations = [member.pole_sum(basis) for member in self.copies.members]

    def values(
        self, kernel: SiteKernel, source: Array, method: Method, level: int, threads: int | None
    ) -> Array:
        variations = [] if level else self.variations
        return torus_integrand(
            [self.poles], kernel, source, method, self.resolutions[level], threads, variations
        )

    def stretched(
        self, kernel: SiteKernel, source: Array, method: Method, stretch: float, threads: int | None
    ) -> float:
        return float(
            torus_integrand([self.poles], kernel, source, method, self.resolutions[0], threads, (), stretch)[
                0
            ]
        )


class LoopTerm:
    resolutions = tuple(LoopResolution(points, 2.0 ** (1 - points)) for points in (3, 4, 5, 6))
    levels = len(resolutions)
    of_correction = 0.01
    of_f = 0.002
    gain = 0.7
    floor = 2e-3

    def __init__(self, part: ScalarLoop) -> None:
        self.strength = part.strength
        self.copies = FewVariations(part)
        self.masses = [loop.mass / M_MU for loop in (central(part), *self.copies.members)]

    def values(
        self, kernel: SiteKernel, source: Array, method: Method, level: int, threads: int | None
    ) -> Array:
        masses = self.masses[:1] if level else self.masses
        return self.strength * loop_integrand(
            masses, kernel, source, method, self.resolutions[level], threads
        )

    def stretched(
        self, kernel: SiteKernel, source: Array, method: Method, stretch: float, threads: int | None
    ) -> float:
        (f,) = loop_integrand(self.masses[:1], kernel, source, method, self.resolutions[0], threads, stretch)
        return float(self.strength * f)
