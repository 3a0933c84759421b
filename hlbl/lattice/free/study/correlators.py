"""The four-point functions of a free Wilson fermion, at y = n (1, 1, 1, 1)."""

import itertools

import numpy as np

from hlbl._core.free_sums import FreeSites
from hlbl._support.arrays import check_memory
from hlbl._support.threads import thread_count
from hlbl.lattice.free.study.dirac import PROPAGATOR_TERMS, trace_of_four
from hlbl.lattice.free.study.wilson import FreeFermion, leg_views, legs_on_diagonal
from hlbl.lattice.geometry import Geometry
from hlbl.qed.table import Table

# The currents at x and at z: local or conserved. Those at y and 0 are local.
CURRENTS = ("ll", "lc", "cl", "cc")


def check_currents(currents: str) -> str:
    if currents not in CURRENTS:
        raise ValueError(f"currents must be one of {', '.join(CURRENTS)}, not {currents!r}")
    return currents


class FreeLattice:
    """What all y of one lattice share.

    The weight z_ρ is wrapped about the origin, like x. With `translated`, it is wrapped about y on the
    leg that ends there. That is a finite-size effect, and saves Method 1 its FFTs at every y.
    """

    def __init__(
        self,
        size: int,
        bare: float,
        wrap: str,
        threads: int | None,
        translated: bool = False,
        centred: bool = False,
    ) -> None:
        # Up to three sets of legs, and the work space of each thread.
        per_point = 384 * (2 if translated else 3) + 300 * min(thread_count(threads), 6)
        check_memory(
            per_point * size * (size // 2 + 1) ** 3,
            f"a {size}^4 lattice",
            "use a smaller one or fewer threads",
        )
        self.fermion = FreeFermion(size, bare)
        self.threads = threads
        self.translated = translated
        self.centred = centred
        self.coordinates = Geometry((size,) * 4, 1.0, wrap=wrap).wrapped(np.arange(size)[:, None])[:, 0]
        self.propagator = self.fermion.propagator().astype(np.float32)
        self.from_origin = self.fermion.weighted_legs(0, self.coordinates, threads)
        self.plain = self.fermion.weighted_legs(0, np.ones(size), threads)
        # Two directions of the loop, and 1 + b_V a m₀ with b_V = 1 for each local current.
        self.normalisation = [2 * (1 + bare) ** (2 + currents.count("l")) for currents in CURRENTS]

    def sites(self, n: int, with_method1: bool, table: Table) -> FreeSites:
        legs = list(self.from_origin)
        if with_method1:
            legs += (
                self.plain
                if self.translated
                else self.fermion.weighted_legs(n, self.coordinates, self.threads)
            )
        middle = legs_on_diagonal(self.from_origin, self.plain, n)
        traces = trace_of_four()
        sparse = np.zeros((2, 5, 4, 4))
        for (term, b), nu, la in itertools.product(enumerate(PROPAGATOR_TERMS), range(4), range(4)):
            a, value = 1 << nu ^ b ^ 1 << la, self.propagator[n, n, n, n, term]
            sparse[:, term, nu, la] = (
                value * traces[a, nu, b, la],
                (-value if b else value) * traces[a, la, b, nu],
            )
        return FreeSites(
            table.evaluator,
            self.fermion.size,
            n,
            self.propagator.ravel(),
            [field.ravel() for field in legs],
            self.translated,
            leg_views().tobytes(),
            np.einsum("anbl,cpb->cpanl", traces, middle).astype(np.float32).ravel(),
            sparse.astype(np.float32).ravel(),
            self.normalisation,
            self.centred,
        )
