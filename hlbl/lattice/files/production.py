"""Runs the sums of many configurations and sources, and keeps each in a file when it is done."""

import os
import re
from collections.abc import Iterable, Mapping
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
from hlbl.lattice.factors import charge_factor, prefactor
from hlbl.lattice.files.inputs import Pattern, PatternError
from hlbl.lattice.files.jobs import Job, Jobs
from hlbl.lattice.files.resuming import foreign_records, repeat_doubts, sorted_out
from hlbl.lattice.files.stores import Raw
from hlbl.lattice.files.sums_file import Appender
from hlbl.lattice.files.worker import Outcome, Worker
from hlbl.lattice.geometry import Geometry, check_geometry
from hlbl.lattice.reading.blanks import BlankSiteWarning
from hlbl.lattice.sums.bins import Bins
from hlbl.lattice.sums.loop_pairs import PAIRS_AT_ONCE
from hlbl.qed.table import Table, as_table
from hlbl.qed.variants import Variant, check_variants

# The correlators of each method.
ROLES: dict[Any, tuple[str, ...]] = {1: ("pihat",), 2: ("moment", "plain"), "2+2": ("from_origin", "from_y")}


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
    flavours: str | None = None,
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
) -> int:
    """Sums stored correlators into a file that `load_sums` reads. What the file holds is not done again.

    Parameters
    ----------
    path : path-like
        Several jobs may share it.
    geometry : Geometry
    ys : array_like of int, shape (n, 4)
    variants : str or Lambda, or a list of them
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
    flavours : str, optional
        As for `charge_factor`. Unlike a bare `charge`, it tells the analysis a model's share.
    charge, z_v, local_currents, skip_sites, allow_fill, threads, table
        As for `method1_sum`.
    bins : array_like, optional
        Upper edges of the triangle's longest side in lattice units, for partial sums in it.
    skip_contact : bool
        Whether to leave out the sites x = 0 and x = y.
    replace : bool
        Whether a sum whose input has changed is done anew. Otherwise that is an error.
    comm : mpi4py communicator, optional
        Its ranks share the sums.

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

    def prepare() -> Worker:
        method, texts = _method_and_texts(given, loops, origins)
        vertices, layouts = _vertices(ys), _layouts(method, layout, plain_layout)
        indices = {axis: whole_number(k, axis, -(1 << 62)) for axis, k in (fixed or {}).items()}
        binary = _raw(raw, raw_offset)
        patterns = [Pattern(role, texts[role], layouts[role], indices, binary, geometry) for role in texts]
        for axis in (axis for axis in indices if not any(axis in pattern.axes for pattern in patterns)):
            raise PatternError(f"the layout has no axis {axis!r} to fix")
        if not (name is None or (isinstance(name, str) and name)):
            raise ValueError(f"name must be text, not {name!r}")
        factors: dict[str, Any] = {
            "charge": _charge(method, flavours, charge),
            "z_v": z_v,
            "local_currents": local_currents,
        }
        prefactor(check_geometry(geometry), [0] * 4, **factors)
        settings = {
            "method": method,
            "geometry": vars(geometry),
            "ys": vertices,
            "variants": [str(one) for one in check_variants(variants)],
            "factors": factors | {"z_v": float(z_v), "local_currents": int(local_currents)},
            "name": name,
            "flavours": flavours,
            "inputs": texts,
            "folder": os.getcwd(),
            "layouts": layouts,
            "fixed": indices,
            "raw": binary,
            "skip_sites": real_array([] if skip_sites is None else skip_sites, "skip_sites").tolist(),
            "bins": None if bins is None else Bins.of(bins, "longest").edges.tolist(),
            "skip_contact": truth(skip_contact, "skip_contact"),
            "allow_fill": truth(allow_fill, "allow_fill"),
            "table": as_table(table).identity,
        }
        jobs = Jobs(geometry, vertices, patterns, configurations, origins)
        return Worker(jobs, settings, as_table(table), own_threads)

    if isinstance(variants, Iterable) and not isinstance(variants, str):
        variants = list(variants)
    own_threads = mpi.threads_per_rank(comm, threads)
    return _run(path, mpi.on_each_rank(comm, prepare), truth(replace, "replace"), comm)


def _run(path: PathLike, worker: Worker, replace: bool, comm: Any) -> int:
    (rank, ranks), jobs = mpi.rank_and_size(comm), mpi.on_each_rank(comm, worker.jobs.all)
    mpi.agree(comm, {**worker.settings, "the configurations": worker.jobs.configurations})
    writer = mpi.on_each_rank(comm, lambda: Appender(path, worker.settings))
    records = writer.stored.current()
    mpi.on_each_rank(comm, lambda: None if rank else foreign_records(worker, records, jobs))
    shares = mpi.gather_results(comm, lambda: sorted_out(worker, jobs[rank::ranks], records, replace))
    replaced = {key: identities for share in shares for key, identities in share.items()}
    kept = {job.key for job in jobs} - set(replaced)
    mpi.on_each_rank(comm, lambda: None if rank else repeat_doubts([r for r in records if r.key in kept]))
    batches = _batches([job for job in jobs if job.key in replaced], worker.settings["method"], ranks)

    def attempt(own: list[list[Job]]) -> Outcome:
        return worker.attempt(own[rank]) if rank < len(own) else Outcome([], None)

    def save(outcomes: list[Outcome]) -> None:
        """What has been done is kept, even if some sum has failed."""
        finished: list[dict[str, Any]] = [
            record | ({"replaces": replaced[key]} if replaced[key] else {})
            for outcome in outcomes
            for key, record in outcome.records
        ]
        if finished and not rank:
            writer.add(finished)
            for doubt in (record["doubt"] for record in finished if "doubt" in record):
                warn(doubt, BlankSiteWarning)
        for failure in (outcome.failure for outcome in outcomes if outcome.failure):
            raise ValueError(failure)

    with progress_bar(len(replaced), "sums", rank == 0) as done:
        for own in (batches[part] for part in chunks(len(batches), ranks)):
            mpi.on_each_rank(comm, partial(save, mpi.gather_results(comm, partial(attempt, own))))
            done(sum(map(len, own)))
    mpi.on_each_rank(comm, lambda: writer.verify() if writer.written else None)
    return len(replaced)


def _batches(jobs: list[Job], method: Any, ranks: int) -> list[list[Job]]:
    """The pairs of loops at one y share their kernel, whichever configuration they are from."""
    size = max(1, min(PAIRS_AT_ONCE, len(jobs) // ranks)) if method == "2+2" else 1
    batches, filling = list[list[Job]](), dict[int, list[Job]]()
    for job in jobs:
        if job.k not in filling or len(filling[job.k]) == size:
            filling[job.k] = []
            batches.append(filling[job.k])
        filling[job.k].append(job)
    return batches


def _method_and_texts(given: dict[str, Any], loops: Any, origins: Any) -> tuple[Any, dict[str, str]]:
    texts = {role: os.fspath(text) for role, text in given.items() if text}
    if loops and not texts:
        texts = dict.fromkeys(ROLES["2+2"], os.fspath(loops))
    elif loops:
        texts = {}
    elif origins is not None and list(texts) == ["from_origin"]:
        texts["from_y"] = texts["from_origin"]
    for method in (method for method, roles in ROLES.items() if roles == tuple(texts)):
        return method, texts
    raise PatternError("give --pihat, or --moment and --plain, or --from-origin and --from-y, or --loops")


def _layouts(method: Any, layout: str | None, plain_layout: str | None) -> dict[str, str | None]:
    layouts: dict[str, str | None] = dict.fromkeys(ROLES[method], layout)
    if method == 2:
        if layout and "pair" in layout and not plain_layout:
            raise PatternError("with an axis pair in --layout, --plain-layout must say where sigma is")
        layouts["plain"] = plain_layout or (layout and re.sub(r"\brho\b", "", layout))
    return layouts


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


def _charge(method: Any, flavours: str | None, charge: float | None) -> float:
    if flavours is None:
        return 1.0 if charge is None else float(charge)
    if charge is not None:
        raise PatternError("give the flavours or their charge factor, not both")
    return charge_factor("2+2" if method == "2+2" else "connected", flavours)


def _raw(dtype: str | None, offset: int) -> Raw | None:
    if dtype is None:
        if offset:
            raise PatternError("an offset is for raw files, whose type --raw must give")
        return None
    try:
        kind: str = np.dtype(dtype).kind
    except TypeError:
        kind = ""
    if kind not in ("f", "c"):
        raise PatternError(f"a raw type is like '<f8', '>f4' or '>c16', with > for big-endian, not {dtype!r}")
    return Raw(np.dtype(dtype).str, whole_number(offset, "the offset", 0))
