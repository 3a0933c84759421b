"""Decides which sums a file still needs, and which of its records the inputs no longer give."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hlbl._support.errors import warn
from hlbl.lattice.files.jobs import Job, Jobs
from hlbl.lattice.files.records import Key, Record, Records
from hlbl.lattice.files.settings import Storage
from hlbl.lattice.files.worker import FAULTS, Worker
from hlbl.lattice.quarks.checks import ConventionWarning
from hlbl.lattice.reading.blanks import BlankSiteWarning

# Sums of one input differ by less than this, whichever instructions and precision have made them.
AGREEMENT = 1e-4
_OTHER_ORIGIN = "was summed with another origin"


@dataclass
class Review:
    """stale: records that are wrong now, each with the cause and any job that takes its place.

    same: records whose input has a new stamp and the old numbers, with that stamp.
    doubts: what the records that stay have to say of blank sites. convention_doubts: and of their quarks.
    """

    pending: list[Job] = field(default_factory=list)
    stale: list[tuple[Record, str, Job | None]] = field(default_factory=list)
    same: list[tuple[int, str]] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    convention_doubts: list[str] = field(default_factory=list)


def review(
    jobs: Jobs,
    confs: Iterable[str],
    records: Records,
    is_from: Callable[[Job, Record], bool],
    doubts_count: bool,
    is_checked: bool = True,
) -> Review:
    """`is_from` judges a record whose input has a new stamp. With `doubts_count`, a doubtful one is kept.

    Unless `is_checked`, one with a doubt about its convention is done again, which dismisses that.
    """
    found = Review()
    for conf in confs:
        planned = {job.key: job for job in jobs.of(conf)}
        done = set[Key]()
        stale = list[tuple[Record, str, Job | None]]()
        for record in records.of_configuration(conf):
            job = planned.get(record.key)
            if _is_misplaced(jobs, conf, record, job):
                named = (
                    one
                    for one in planned.values()
                    if (one.source, one.key.vertex) == (record.source, record.key.vertex)
                )
                stale.append((record, _OTHER_ORIGIN, next(named, job)))
            elif job is None:
                continue
            elif not _is_current(jobs, job, record, is_from, found):
                stale.append((record, "has changed, or is another ensemble's", job))
            elif _is_done_again(record, records, doubts_count, is_checked):
                stale.append((record, "", job))
            else:
                done.add(job.key)
                if record.identity in records.convention_doubts:
                    found.convention_doubts.append(records.convention_doubts[record.identity])
                if record.identity in records.doubts:
                    found.doubts.append(records.doubts[record.identity])
        found.pending += [job for key, job in planned.items() if key not in done]
        found.stale += [
            (record, why, job if job and job.key not in done else None) for record, why, job in stale
        ]
    return found


def _is_done_again(record: Record, records: Records, doubts_count: bool, is_checked: bool) -> bool:
    if record.identity in records.doubts and not doubts_count:
        return True
    return record.identity in records.convention_doubts and not is_checked


def _is_current(
    jobs: Jobs,
    job: Job,
    record: Record,
    is_from: Callable[[Job, Record], bool],
    found: Review,
) -> bool:
    """Inputs may be deleted once they are summed."""
    stamp = jobs.stamp(job)
    if stamp is None or hash(stamp) in record.stamps:
        return True
    if not is_from(job, record):
        return False
    found.same.append((record.identity, stamp))
    return True


def _is_misplaced(jobs: Jobs, conf: str, record: Record, job: Job | None) -> bool:
    """Whether the table of origins now has one of the record's sources elsewhere."""
    _, origin, vertex = record.key
    if record.source is None:  # then only its files tell which sources these were
        return job is None and bool(record.stamps & jobs.stamps_at(conf, vertex))
    sites = jobs.sites(conf)
    theirs = {record.source: origin, record.partner: jobs.moved(origin, vertex[:4])}
    return any(sites.get(label or "", site) != site for label, site in theirs.items())


def refuse_stale(found: Review, storage: Storage) -> None:
    """Without `replace`. Another pattern may give its sources the same labels, and then adds to them."""
    for record, cause, job in found.stale:
        is_apart = record.source and Storage.of_header(record.header.settings).paths != storage.paths
        if cause == _OTHER_ORIGIN and is_apart:
            warn(f"the label {record.source!r} is at another site in {record.place}; both count as sources")
        elif cause:
            raise ValueError(
                f"the input of {(job or record).key} ({_places(job) if job else record.source}) "
                f"{cause}; see {record.place}. If the new one is right, pass replace=True (--replace), or "
                "else use a file of its own"
            )
    found.stale = [(record, cause, job) for record, cause, job in found.stale if not cause]


def _places(job: Job) -> str:
    return " or ".join(dict.fromkeys(str(address.place) for address in job.addresses))


def is_same_input(worker: Worker, job: Job, record: Record) -> bool:
    """A record of version 1 has no checksum. Unless its pattern is the same, its sum is done again."""
    if any(record.input):
        try:
            checksums = worker.checksums(job)
            return (hash(checksums[0]), hash(checksums[-1])) == record.input
        except FAULTS as error:
            raise ValueError(f"{job.key}: {error}") from None
    theirs, ours = record.header.settings, worker.settings.storage
    is_alike = all(theirs[name] == getattr(ours, name) for name in ("inputs", "layouts", "fixed"))
    if is_alike and theirs["ys"][job.k : job.k + 1] == [worker.jobs.ys[job.k]]:
        return True
    found, failures = worker.attempt([job])
    if failures:
        raise ValueError(failures[0][1])
    sums = record.header.flat({name: part.real for name, part in found[0][1]["sums"].items()})
    return bool(np.abs(sums - record.values[: len(sums)]).max() <= AGREEMENT * np.abs(sums).max())


def twins_of(jobs: Jobs, records: Records) -> list[tuple[Record, Record]]:
    """Unwanted records, each with a wanted one from the same numbers: a y or an origin was mistyped."""
    found = []
    for conf in jobs.configurations:
        keys = {job.key for job in jobs.of(conf)}
        own = [record for record in records.of_configuration(conf) if any(record.input)]
        wanted = {mark: (place, one) for one in own if one.key in keys for mark, place in _marks(jobs, one)}
        for record in (one for one in own if one.key not in keys):
            others = [
                wanted[mark][1]
                for mark, place in _marks(jobs, record)
                if wanted.get(mark, [place])[0] != place
            ]
            found += [(record, other) for other in others[:1]]
    return found


def _marks(jobs: Jobs, record: Record) -> list[tuple[Any, Any]]:
    """The checksums, each with the one place where it belongs: a loop at its source, the rest at a sum."""
    _, origin, vertex = record.key
    if not jobs.is_paired:
        return [(record.input, record.key)]
    return [(record.input[0], origin), (record.input[1], jobs.moved(origin, vertex[:4]))]


def unlisted_sources(jobs: Jobs, records: Records) -> str | None:
    """What to say of stored sources that the table of origins lacks. They may be another job's."""
    for conf in jobs.configurations if jobs.has_labels else ():
        stored = {
            label for one in records.of_configuration(conf) for label in (one.source, one.partner) if label
        }
        if unlisted := sorted(stored - set(jobs.sites(conf))):
            return (
                f"the table of origins lacks the source {unlisted[0]} of configuration {conf}, whose sums "
                "are kept; prune=True (--prune) drops them"
            )
    return None


def warn_of_doubts(of_blanks: list[str], of_conventions: list[str]) -> None:
    """A warning comes again whenever its sum is used."""
    for doubts, category in ((of_blanks, BlankSiteWarning), (of_conventions, ConventionWarning)):
        if doubts:
            warn(f"{len(doubts)} of the sums are in doubt, as this one: {doubts[0]}", category)


def check_other_folders(worker: Worker, records: Records) -> None:
    """Looks for one sum of each other folder among this run's inputs, which may be another ensemble's."""
    jobs = worker.jobs
    folder = _folder(worker.settings.storage)
    theirs = {_folder(Storage.of_header(record.header.settings)): record for record in records.firsts()}
    theirs.pop(folder, None)
    for conf in jobs.configurations if theirs else ():
        keys = {job.key for job in jobs.of(conf)}
        for record in records.of_configuration(conf):
            if record.key in keys:  # the review compares that one
                theirs.pop(_folder(Storage.of_header(record.header.settings)), None)
    for other, record in theirs.items():
        job: Any = None
        if jobs.origins is None or jobs.sites(record.spelling):
            job = next((job for job in jobs.of(record.spelling) if job.key == record.key), None)
        if job is None or jobs.stamp(job) is None:
            warn(
                f"the file has sums from {other}, and this run adds some from {folder}; is that one ensemble?"
            )
        elif not is_same_input(worker, job, record):
            raise ValueError(
                f"{_places(job)} is not what {record.place} was made from; "
                "another ensemble needs a file of its own"
            )


def _folder(storage: Storage) -> str:
    return os.path.dirname(storage.paths[0].partition("{")[0].partition(":")[0] + "_")
