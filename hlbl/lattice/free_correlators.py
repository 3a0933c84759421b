"""The four-point functions of a free Wilson fermion, at y = n (1, 1, 1, 1)."""

import itertools

import numpy as np

from hlbl._core.free_sums import FreeSites
from hlbl.lattice.dirac import PROPAGATOR_TERMS, trace_of_four
from hlbl.lattice.geometry import Geometry
from hlbl.lattice.wilson import FreeFermion, leg_on_diagonal, leg_views
from hlbl.qed.table import Table

# The currents at x and at z: local or conserved. Those at y and 0 are local.
CURRENTS = ("ll", "lc", "cl", "cc")


class FreeLattice:
    """What all y of one lattice share. The weight z_ρ is wrapped about the origin, like x."""

    def __init__(self, size: int, bare: float, wrap: str, threads: int | None) -> None:
        self.fermion, self.threads = FreeFermion(size, bare), threads
        self.coordinates = Geometry((size,) * 4, 1.0, wrap=wrap).wrapped(np.arange(size)[:, None])[:, 0]
        self.propagator = self.fermion.propagator().astype(np.float32)
        self.from_origin = self.fermion.weighted_legs(0, self.coordinates, threads)
        self.plain_legs = self.fermion.plain_legs_on_diagonal()
        # Two directions of the loop, and 1 + b_V a m₀ with b_V = 1 for each local current.
        self.normalisation = [2 * (1 + bare) ** (2 + currents.count("l")) for currents in CURRENTS]

    def sites(self, n: int, with_method1: bool, table: Table) -> FreeSites:
        legs = self.from_origin + (
            self.fermion.weighted_legs(n, self.coordinates, self.threads) if with_method1 else []
        )
        middle = np.concatenate([leg_on_diagonal(self.from_origin, n), self.plain_legs[n]], axis=1)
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
            leg_views().tobytes(),
            np.einsum("anbl,cpb->cpanl", traces, middle).astype(np.float32).ravel(),
            sparse.astype(np.float32).ravel(),
            self.normalisation,
        )
