"""What a production has done and what it lacks, from its files of sums and the dates of its inputs."""

import os
import warnings
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from hlbl._support.files import PathLike
from hlbl._support.labels import plain_name
from hlbl.lattice.files.jobs import Job, Jobs
from hlbl.lattice.files.records import Header, Key, Records
from hlbl.lattice.files.resuming import review
from hlbl.lattice.files.settings import Storage
from hlbl.lattice.files.sums_file import source_of


class Run(NamedTuple):
    """A run to repeat."""

    path: str
    settings: dict[str, Any]
    request: dict[str, Any]
    replace: bool


@dataclass
class Status:
    """sums: the state, the source's label and the cause of each. notes: what else there is to say."""

    sums: dict[Key, tuple[str, str | None, str]] = field(default_factory=dict)
    runs: list[Run] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def status_of(*paths: PathLike) -> Status:
    """In each file, the last run on a configuration says what is wanted of it."""
    records, status = Records.of(*map(source_of, paths)), Status()
    if not len(records.rows):
        raise ValueError(next(iter(records.damaged.values()), "the files hold no sums yet"))
    status.notes = [*records.damaged.values(), *(f"{place} is cut off" for place in records.cut_off.values())]
    for k in range(len(records.rows)):
        record = records[k]
        status.sums[record.key] = "done", record.source, records.doubts.get(record.identity, "")
    failures = {(note["conf"], tuple(note["origin"]), tuple(note["y"])): note for note in records.failures}
    settled, whole = set[tuple[int, str]](), set[int]()
    for file, header, request in reversed(records.requests):
        if file in whole:
            continue
        if request.get("configurations") is None:
            whole.add(file)
        try:
            jobs = _jobs_of(header, request)
            confs = [conf for conf in jobs.configurations if (file, plain_name(conf)) not in settled]
            settled.update((file, plain_name(conf)) for conf in confs)
            found = review(jobs, confs, records, lambda job, record: not record.stamps, True)
        except (ValueError, OSError) as error:
            status.notes.append(f"what {records.names[file]} lacks is unknown: {error}")
            continue
        for job in found.pending:
            status.sums[job.key] = _state_of(
                jobs, job, failures.get((job.key.conf, job.key.origin, job.key.vertex[:4]))
            )
        for record, cause, successor in found.stale:
            status.sums.pop(record.key, None)
            cause = cause.replace("has changed, or is another ensemble's", "was changed or touched")
            status.sums[(successor or record).key] = "stale", record.source, f"its input {cause}"
        if found.pending or found.stale or (records.damaged and confs):
            status.runs.append(Run(records.names[file], header.settings, request, bool(found.stale)))
    return status


def _jobs_of(header: Header, request: dict[str, Any]) -> Jobs:
    storage = Storage.of_header(header.settings)
    if not os.path.isdir(storage.folder):
        storage = replace(storage, folder="")
    origins = request.get("origins")
    if isinstance(origins, str):
        origins = os.path.join(storage.folder, origins)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the run has given them
        return Jobs(
            header.geometry,
            request["ys"],
            storage.patterns(header.geometry),
            request.get("configurations"),
            origins,
        )


def _state_of(jobs: Jobs, job: Job, failure: dict[str, Any] | None) -> tuple[str, str | None, str]:
    stamp = jobs.stamp(job)
    if failure and failure["stamp"] == stamp:
        return "failed", job.source, failure["cause"].removeprefix(f"{job.key}: ")
    absent = [address.place.path for address in job.addresses if not os.path.exists(address.place.path)]
    return "missing", job.source, f"there is no file {absent[0]}" if absent else ""
