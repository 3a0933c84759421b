"""Runs the sums of many configurations and sources, and keeps each in a file when it is done."""

import math
import os
from collections import Counter
from collections.abc import Iterable, Mapping
from contextvars import ContextVar
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support.arrays import real_array, truth, whole_number
from hlbl._support.errors import warn
from hlbl._support.files import PathLike
from hlbl._support.progress import progress_bar
from hlbl._support.threads import chunks
from hlbl.lattice import mpi
from hlbl.lattice.factors import Normalisation
from hlbl.lattice.files import resuming
from hlbl.lattice.files.appender import Appender
from hlbl.lattice.files.jobs import Job, Jobs
from hlbl.lattice.files.propagator_worker import PropagatorWorker
from hlbl.lattice.files.records import Key, Record
from hlbl.lattice.files.settings import Settings, Storage, inputs_of, layouts_of, raw_of
from hlbl.lattice.files.sums_file import digest
from hlbl.lattice.files.worker import Outcome, Worker
from hlbl.lattice.geometry import Geometry, check_geometry
from hlbl.lattice.quarks.conventions import Convention
from hlbl.lattice.reading.blanks import BlankSiteWarning
from hlbl.lattice.sums.bins import Bins
from hlbl.lattice.sums.loop_pairs import PAIRS_AT_ONCE
from hlbl.models.flavours import Flavours
from hlbl.qed.table import Table, as_table
from hlbl.qed.variants import Variant, check_variants

# A command's status cannot carry a warning, so there a sum over blank sites fails.
REFUSES_DOUBTS = ContextVar("refuses_doubts", default=False)
# Loops of several configurations are held in memory up to so many bytes. Those of a single one may take this
# fraction of the machine's memory, which the ranks share. Beyond that they are read anew for each y.
_HELD_BYTES, _HELD_FRACTION = 1 << 30, 0.25
_LOOP_BYTES_PER_SITE = 16 * 16  # if it is complex, in double precision


def run_sums(
    path: PathLike,
    geometry: Geometry,
    ys: ArrayLike,
    variants: Variant | Iterable[Variant] = "L2",
    *,
    pihat: PathLike | None = None,
    moment: PathLike | None = None,
    plain: PathLike | None = None,
    from_origin: PathLike | None = None,
    from_y: PathLike | None = None,
    loops: PathLike | None = None,
    layout: str | None = None,
    plain_layout: str | None = None,
    fixed: Mapping[str, int] | None = None,
    raw: str | None = None,
    raw_offset: int = 0,
    configurations: Iterable[Any] | None = None,
    origins: Any = None,
    name: str | None = None,
    flavours: Flavours | None = None,
    charge: float | None = None,
    z_v: float = 1.0,
    local_currents: int = 4,
    bins: ArrayLike | None = None,
    skip_sites: ArrayLike | None = None,
    skip_contact: bool = False,
    allow_fill: bool = False,
    replace: bool = False,
    comm: Any = None,
    threads: int | None = None,
    table: Table | PathLike | None = None,
    prune: bool = False,
    propagators: PathLike | None = None,
    convention: str | Convention | None = None,
    flipped: PathLike | None = None,
    check: bool = True,
) -> int:
    """Sums stored correlators or propagators into a file for `load_sums`. What it holds is not done again.

    Parameters
    ----------
    path : path-like
        Several jobs may share it.
    geometry : Geometry
        The lattice: its extents, its spacing, and how positions are wrapped.
    ys : array_like of int, shape (n, 4)
        The vertices y, in lattice units and Lorentz order.
    variants : str or Lambda, or a list of them
        The kernel's subtractions, each as for `hlbl.kernel`.
    pihat, moment, plain, from_origin, from_y : str
        The correlators of one method, each as FILE.npy, FILE.npz:NAME or FILE:DATASET. In these, {conf} is
        the configuration, {origin} the source's label, and {t} {x} {y} {z} its site. {k} is the vertex's
        number from 0, {y0} to {y3} are its components, and {n} is the first. Formats such as {conf:04d} work.
    loops : str
        For (2+2): both `from_origin` and `from_y`. Every two `origins` that are a wanted y apart are summed.
    layout, plain_layout : str, optional
        The stored axes, as for `arrange`. The axes conf, origin and vertex follow the same labels. An axis
        source is 0 at the origin and k + 1 at y. By default `plain` has `layout` without rho.
    fixed : dict, optional
        The index along each other axis.
    raw : str, optional
        Says that the files are bare numbers of this type, such as ">f8" for big-endian doubles.
    raw_offset : int
        The bytes before those numbers.
    configurations : sequence of int or str, optional
        By default all that exist, or all of `origins`.
    origins : path-like or rows, optional
        A table with the columns conf, origin (a label), and the array indices t, x, y, z.
    name : str, optional
        That of the ensemble.
    flavours : str or a pair of them, optional
        As for `charge_factor`. Unlike a bare `charge`, it tells the analysis a model's share.
        A pair names the quarks of `from_origin` and of `from_y`. Sum the other order into a second file, and
        give both to `load_sums`.
    charge, z_v, local_currents, skip_sites, allow_fill, threads, table
        As for `method1_sum`.
    bins : array_like, optional
        Upper edges of the triangle's longest side in lattice units, for partial sums in it.
    skip_contact : bool
        Whether to leave out the sites x = 0 and x = y.
    replace : bool
        Whether a sum whose input or origin has changed is done anew, and one that only a wrong origin made is
        dropped. Otherwise those are errors.
    prune : bool
        Whether to drop the sums of all other sources and y on these configurations, also those of other
        jobs. Without `configurations`, other configurations go too.
    comm : mpi4py communicator, optional
        Its ranks share the sums.
    propagators : str
        In place of correlators: the propagator from each source, named like them or as a LIME file. Every two
        `origins` that are a wanted y apart are contracted to the connected diagram, as by `contract`.
    convention : str or Convention
        That of the `propagators`, as for `Propagator`. LIME files need none.
    flipped : str, optional
        With a twisted mass: the propagators of its other sign.
    check : bool
        Whether to look for signs of a wrong convention in the `propagators`. A warning stays with its
        sums, until a run without the check has done them again.

    Returns
    -------
    int
        How many sums were added.

    Raises
    ------
    ValueError
        If a correlator is damaged or has changed, or the file has other settings. Finished sums are kept.

    Examples
    --------
    >>> import numpy as np
    >>> from hlbl.lattice import Geometry, run_sums
    >>> for conf in (10, 20):
    ...     np.save(f"c{conf}.npy", np.random.default_rng(conf).normal(size=(4, 4, 4, 4, 6, 4, 4, 4)))
    >>> [run_sums("sums.jsonl", Geometry((4,) * 4, 0.1), [[1] * 4], pihat="c{conf}.npy") for _ in range(2)]
    [2, 0]
    """
    given = {"pihat": pihat, "moment": moment, "plain": plain, "from_origin": from_origin, "from_y": from_y}
    given |= {"propagators": propagators, "flipped": flipped}

    def prepare() -> Worker:
        inputs = inputs_of(given, loops, origins is not None)
        indices = {axis: whole_number(k, axis, -(1 << 62)) for axis, k in (fixed or {}).items()}
        settings = Settings(
            geometry=check_geometry(geometry),
            variants=list(check_variants(variants)),
            storage=Storage(
                inputs, layouts_of(inputs, layout, plain_layout), indices, raw_of(raw, raw_offset)
            ),
            factors=Normalisation(flavours, charge if charge is None else float(charge), z_v, local_currents),
            name=name,
            skip_sites=real_array([] if skip_sites is None else skip_sites, "skip_sites").tolist(),
            bins=None if bins is None else Bins.of(bins, "longest").edges.tolist(),
            skip_contact=truth(skip_contact, "skip_contact"),
            allow_fill=truth(allow_fill, "allow_fill"),
            table=as_table(table),
            convention=convention,
            check=truth(check, "check"),
        )
        jobs = Jobs(geometry, _vertices(ys), settings.storage.patterns(geometry), configurations, origins)
        kind = PropagatorWorker if settings.storage.has_propagators else Worker
        return kind(jobs, settings, own_threads, REFUSES_DOUBTS.get())

    own_threads = mpi.threads_per_rank(comm, threads)
    worker = mpi.on_each_rank(comm, prepare)
    request = {
        "ys": worker.jobs.ys,
        "configurations": None if configurations is None else worker.jobs.configurations,
        "origins": os.fspath(origins)
        if isinstance(origins, str | os.PathLike)
        else worker.jobs.rows_of_origins(),
        "table": os.fspath(table) if isinstance(table, str | os.PathLike) else None,
    }
    return _Run(path, worker, request, truth(replace, "replace"), comm).added(truth(prune, "prune"))


class _Run:
    """All ranks review and sum their shares, and the first one writes."""

    def __init__(
        self, path: PathLike, worker: Worker, request: dict[str, Any], replace: bool, comm: Any
    ) -> None:
        self.worker, self.jobs, self.replace, self.comm = worker, worker.jobs, replace, comm
        self.rank, self.ranks = mpi.rank_and_size(comm)
        every = mpi.on_each_rank(comm, self.jobs.all)
        header = worker.settings.header()
        sums = digest(sorted((job.key, job.source) for job in every))
        request["plan"] = digest([sums, worker.settings.storage.paths])
        if comm is not None:
            places = {
                "inputs": worker.settings.storage.paths,
                "folder": None,
                "the file": os.path.realpath(path),
            }
            plan = {"ys": self.jobs.ys, "the configurations": self.jobs.configurations}
            mpi.agree(
                comm,
                header | places | plan | {"the origins": sums},
            )
        self.writer = mpi.on_each_rank(comm, lambda: Appender(path, header, request))
        self.replaced: dict[Key, list[int]] = {}

    def added(self, prune: bool) -> int:
        self._on_first_rank(lambda: resuming.check_other_folders(self.worker, self.writer.stored))
        reviews = mpi.gather_results(self.comm, self._review)
        self._on_first_rank(self.writer.pass_over_damage)
        self.same = [one for review in reviews for one in review.same]
        of_blanks = [one for review in reviews for one in review.doubts]
        of_conventions = [one for review in reviews for one in review.convention_doubts]
        self._on_first_rank(lambda: resuming.warn_of_doubts(of_blanks, of_conventions))
        stale = [one for review in reviews for one in review.stale]
        for record, _, job in stale:
            if job is not None:
                self.replaced.setdefault(job.key, []).append(record.identity)
        keys = {job.key for review in reviews for job in review.pending}
        pending = [job for conf in self.jobs.configurations for job in self.jobs.of(conf) if job.key in keys]
        batches = _batches(pending, self.worker, self.ranks)
        with progress_bar(len(pending), "sums", self.rank == 0) as done:
            for part in chunks(len(batches), self.ranks):
                outcomes = mpi.gather_results(self.comm, partial(self._attempt, batches[part]))
                self._on_first_rank(partial(self._save, outcomes))
                done(sum(len(batch) for batch, _ in batches[part]))
        self._on_first_rank(lambda: self._finish([record for record, _, job in stale if job is None], prune))
        return len(pending)

    def _on_first_rank(self, work: Any) -> None:
        mpi.on_each_rank(self.comm, lambda: None if self.rank else work())

    def _review(self) -> resuming.Review:
        worker, confs = self.worker, self.jobs.configurations[self.rank :: self.ranks]
        doubts_count = not (worker.settings.allow_fill or worker.refuses_doubts)
        is_from = partial(resuming.is_same_input, worker)
        found = resuming.review(
            self.jobs, confs, self.writer.stored, is_from, doubts_count, worker.settings.check
        )
        if not self.replace:
            resuming.refuse_stale(found, worker.settings.storage)
        return found

    def _attempt(self, batches: list[tuple[list[Job], bool]]) -> Outcome:
        return self.worker.attempt(*batches[self.rank]) if self.rank < len(batches) else Outcome([], [])

    def _save(self, outcomes: list[Outcome]) -> None:
        """What has been done is kept, even if some sum has failed."""
        records: list[dict[str, Any]] = [
            record | {"replaces": self.replaced.get(job.key, [])}
            for outcome in outcomes
            for job, record in outcome.records
        ]
        if records:
            self.writer.add(records)
        for record in records:
            if "doubt" in record:
                warn(record["doubt"], BlankSiteWarning)
        failures = [failure for outcome in outcomes for failure in outcome.failures]
        for job, cause in failures:
            conf, origin, vertex = job.key
            self.writer.note(
                "failed", conf=conf, origin=origin, y=vertex[:4], stamp=self.jobs.stamp(job), cause=cause
            )
        if failures:
            self.writer.note_inputs(self.same, self.replace)
            raise ValueError(failures[0][1])

    def _finish(self, unwanted: list[Record], prune: bool) -> None:
        """Only a run that has succeeded drops the sums that nothing takes the place of."""
        self.writer.note_inputs(self.same, self.replace)
        if not (self.writer.written or self.replace or prune):
            return
        stored = self.writer.read()
        self.writer.verify(stored)
        if prune:
            keys = {job.key for conf in self.jobs.configurations for job in self.jobs.of(conf)}
            confs = self.writer.request["configurations"] or stored.confs[0]
            unwanted += [
                one for conf in confs for one in stored.of_configuration(conf) if one.key not in keys
            ]
        for twin, record in resuming.twins_of(self.jobs, stored):
            if self.replace or prune:
                unwanted.append(twin)
            elif self.jobs.is_paired or twin.key.vertex == record.key.vertex:
                raise ValueError(
                    f"the input of {record.key} was summed with another origin too; see {twin.place}. "
                    "If the new one is right, pass replace=True (--replace)"
                )
        self.writer.note("dropped", dict.fromkeys(record.identity for record in unwanted))
        if unwanted:
            warn(f"the inputs no longer give {unwanted[0].key}; that sum is dropped, as are all such")
        if self.replace and (
            doubt := resuming.unlisted_sources(self.jobs, self.writer.read() if unwanted else stored)
        ):
            warn(doubt)


def _batches(jobs: list[Job], worker: Worker, ranks: int) -> list[tuple[list[Job], bool]]:
    """Each with whether its loops are held in memory. The pairs of loops of a configuration stay together."""
    if isinstance(worker, PropagatorWorker):
        return [(batch, False) for batch in worker.batches(jobs)]
    if worker.settings.storage.method != "2+2":
        return [([job], False) for job in jobs]
    loop_bytes = _LOOP_BYTES_PER_SITE * math.prod(worker.geometry.extents)
    memory = _HELD_FRACTION * os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / ranks
    by_conf: dict[str, list[Job]] = {}
    for job in jobs:
        by_conf.setdefault(job.conf, []).append(job)
    groups: list[list[Job]] = []
    for own in by_conf.values():
        both = groups[-1] + own if groups else own
        is_small = (
            max(Counter(job.k for job in both).values()) <= PAIRS_AT_ONCE and len(both) <= len(jobs) / ranks
        )
        fits = _loops(both) * loop_bytes <= min(_HELD_BYTES, memory) or _loops(own) * loop_bytes > memory
        if groups and is_small and fits:
            groups[-1] = both
        else:
            groups.append(own)
    return [(group, _loops(group) * loop_bytes <= memory) for group in groups]


def _loops(jobs: list[Job]) -> int:
    return len({address for job in jobs for address in job.addresses})


def _vertices(ys: ArrayLike) -> list[list[int]]:
    vectors = np.atleast_2d(real_array(ys, "ys"))
    if (
        vectors.ndim != 2
        or vectors.shape[1] != 4
        or not vectors.size
        or not (np.abs(vectors) < 1e9).all()
        or (vectors % 1).any()
    ):
        raise ValueError("ys must be a list of vertices, four integers each")
    return [[int(component) for component in vector] for vector in vectors]
