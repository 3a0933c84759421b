"""The lepton loop on the lattice: the paper's test of the whole method."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hlbl._core.plans import OF_METHOD
from hlbl._support.arrays import Array, bounded_number, method_number, truth, whole_number
from hlbl._support.files import PathLike
from hlbl._support.progress import progress_bar
from hlbl._support.threads import checkpoint, chunks, parallel_map
from hlbl.lattice.analysis.trapezoid import partial_sums
from hlbl.lattice.factors import shell_weight
from hlbl.lattice.free.study.correlators import CURRENTS, FreeLattice, check_currents
from hlbl.lattice.free.study.site_rule import SiteRule
from hlbl.lattice.free.study.wilson import bare_mass
from hlbl.lattice.mpi import agree, gather_results, rank_and_size, threads_per_rank
from hlbl.qed.evaluation import check_range
from hlbl.qed.table import Table, as_table
from hlbl.qed.variants import Variant, check_variant, compiled

BOX = 7.2
_SITES_PER_CHUNK = 2048


class Case(NamedTuple):
    method: int
    mass_ratio: float


@dataclass(frozen=True, eq=False)
class FreeLoopResult:
    """What `lepton_loop` returns.

    Attributes
    ----------
    value : float
        a_μ, by the trapezoid rule. `amu` is the same.
    y, integrand : ndarray
        |y| in units of 1/m_μ and f(|y|), at y = n (1, 1, 1, 1) for 0 < n < L/2.
    spacing : float
        a·m_μ
    """

    amu: float
    y: Array
    integrand: Array
    spacing: float

    @property
    def value(self) -> float:
        return self.amu


def check_size(size: int) -> int:
    if whole_number(size, "size", 4, 128) % 2:
        raise ValueError(f"size must be even, not {size}")
    return int(size)


def diagonal_lengths(size: int, spacing: float) -> Array:
    return 2 * spacing * np.arange(1.0, size // 2)


class FreeLoop:
    """The sums over x of one lattice, with L·m_l = `box`.

    `economical` makes large lattices affordable, by a thinned SiteRule and translated legs.
    """

    def __init__(
        self,
        size: int,
        box: float,
        wrap: str,
        threads: int | None,
        table: Table | PathLike | None,
        economical: bool = False,
        reversed_mass: bool = False,
        centred: bool = False,
    ) -> None:
        self.size = check_size(size)
        self.box = bounded_number(box, "box (L*m_l)", 0.1, 100)
        self.threads = threads
        self.table = as_table(table)
        bare = bare_mass(self.box / self.size * (-1 if reversed_mass else 1))
        self.lattice = FreeLattice(self.size, bare, wrap, threads, economical, centred)
        self.rule = SiteRule(self.size, thinned=economical)

    def spacing(self, mass_ratio: float) -> float:
        return self.box / self.size / mass_ratio

    def integrands(self, n: int, cases: Sequence[Case], variants: Sequence[Variant]) -> Array:
        """f(|y|) at y = n (1, 1, 1, 1), as [case, currents, variant]."""
        methods = np.array([case.method for case in cases], dtype=np.intc)
        spacings = np.array([self.spacing(case.mass_ratio) for case in cases])
        diagonal = spacings.max() * np.outer(self.lattice.coordinates, np.ones(4))  # holds the farthest sites
        check_range(self.table, diagonal, np.full_like(diagonal, spacings.max() * n), ())
        correlators = self.lattice.sites(n, 1 in methods, self.table)
        native = compiled(*variants)

        def add(time: int) -> Array:
            sites, weights = self.rule.time_slice(time, n)
            total = np.zeros((len(cases), len(CURRENTS), len(variants)))
            for part in chunks(len(sites), _SITES_PER_CHUNK):
                checkpoint()
                where = sites[part], self.lattice.coordinates[sites[part]], weights[part]
                total += correlators.sums(OF_METHOD[1], OF_METHOD[2], native, methods, spacings, *where)
            return total

        return np.asarray(
            shell_weight(2 * n) * np.sum(parallel_map(add, range(self.size), self.threads), axis=0)
        )


def lepton_loop(
    size: int,
    mass_ratio: float = 2.0,
    method: int = 2,
    variant: Variant = "L2",
    currents: str = "ll",
    *,
    box: float = BOX,
    wrap: str = "zero",
    reversed_mass: bool = False,
    centred: bool = False,
    comm: Any = None,
    threads: int | None = None,
    table: Table | PathLike | None = None,
) -> FreeLoopResult:
    """a_μ of a free Wilson fermion on one lattice, as in the paper's section VIII.C.

    Parameters
    ----------
    size : int
        The lattice has size⁴ sites. It must be even.
    mass_ratio : float
        m_l/m_μ
    method : {1, 2}
        The arrangement of the integrand, as for `hlbl.amu`.
    variant : {"L0", "L1", "L2", "L3", "RBC"} or Lambda
        The kernels of eqs. (305) and (308).
    currents : {"ll", "lc", "cl", "cc"}
        Local or conserved, eq. (314), at x and at z.
    box : float
        L·m_l
    wrap : str
        As for `Geometry`.
    reversed_mass : bool
        Whether the Wilson mass has the other sign. That reverses every odd power of a.
    centred : bool
        Whether a conserved current at x is the mean of its two links. The paper's has the forward link alone.
    comm : mpi4py communicator, optional
        Its ranks share the values of y.
    threads : int, optional
        By default all allowed CPUs, at most ``OMP_NUM_THREADS``.
    table : Table or path-like, optional
        A kernel table of your own.

    Returns
    -------
    FreeLoopResult

    Raises
    ------
    ValueError
        If an argument is out of range, or a·m_l exceeds ½.
    MemoryError
        If the lattice does not fit this machine.

    Examples
    --------
    >>> from hlbl.lattice import lepton_loop
    >>> lepton_loop(8, box=3.2).y
    array([0.4, 0.8, 1.2])
    """
    threads = threads_per_rank(comm, threads)
    rank, ranks = rank_and_size(comm)

    def settings() -> dict[str, Any]:
        check_currents(currents)
        return {
            "size": check_size(size),
            "case": Case(method_number(method), bounded_number(mass_ratio, "mass_ratio", 1e-3, 1e3)),
            "variant": check_variant(variant),
            "currents": currents,
            "box": bounded_number(box, "box (L*m_l)", 0.1, 100),
            "wrap": wrap,
            "reversed_mass": truth(reversed_mass, "reversed_mass"),
            "centred": truth(centred, "centred"),
            "the table": as_table(table).identity,
        }

    checked = gather_results(comm, settings)[rank]
    agree(comm, checked)

    def own_share() -> dict[int, float]:
        cases, variants = [checked["case"]], [checked["variant"]]
        loop = FreeLoop(size, box, wrap, threads, table, False, reversed_mass, centred)
        share = range(1 + rank, size // 2, ranks)
        values = {}
        with progress_bar(len(share), "values of y", rank == 0) as done:
            for n in share:
                values[n] = float(loop.integrands(n, cases, variants)[0, CURRENTS.index(currents), 0])
                done()
        return values

    found = {n: value for share in gather_results(comm, own_share) for n, value in share.items()}
    spacing = box / size / mass_ratio
    y = diagonal_lengths(size, spacing)
    f = np.array([found[n] for n in sorted(found)])
    return FreeLoopResult(float(partial_sums(y, f)[-1]), y, f, spacing)
