"""What a production has done and what it lacks, from its files of sums and the dates of its inputs."""

import os
import warnings
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from hlbl._support.files import PathLike
from hlbl._support.labels import plain_name
from hlbl.lattice.files.jobs import Job, Jobs
from hlbl.lattice.files.records import Header, Key, Records
from hlbl.lattice.files.resuming import review, twins_of, unlisted_sources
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
    """In each file, the last run on a configuration and a y says what is wanted there."""
    records = Records.of(*map(source_of, paths))
    status = Status()
    if not len(records.rows):
        raise ValueError(next(iter(records.damaged.values()), "the files hold no sums yet"))
    status.notes = [*records.damaged.values(), *(f"{place} is cut off" for place in records.cut_off.values())]
    for k in range(len(records.rows)):
        record = records[k]
        doubt = records.doubts.get(record.identity) or records.convention_doubts.get(record.identity, "")
        status.sums[record.key] = "done", record.source, doubt
    for file, path in enumerate(records.names):
        requests = [(header, request) for own, header, request in reversed(records.requests) if own == file]
        try:
            _add_runs(status, path, requests, records)
        except (ValueError, OSError) as error:
            is_old = requests[0][0].version < 3
            cause = "an earlier release wrote it" if is_old else error
            status.notes.append(f"what {path} lacks, or has from changed inputs, is unknown: {cause}")
    if records.damaged and not status.runs:
        status.notes.append("what the damaged lines held is unknown; run their job again")
    return status


def _add_runs(status: Status, path: str, requests: list[tuple[Header, Any]], records: Records) -> None:
    """The requests of one file, the last first. An earlier one counts only for the y that have any sums."""
    summed = {key.vertex for key in status.sums}
    settled = set[tuple[str, Any]]()
    failures = {(note["conf"], tuple(note["origin"]), tuple(note["y"])): note for note in records.failures}
    listed: set[str] = set()
    is_all_listed = False
    for header, request in requests:
        jobs = _jobs_of(header, request)
        confs = [conf for conf in jobs.configurations if plain_name(conf) in listed or not is_all_listed]
        wanted = {(plain_name(conf), vertex) for conf in confs for vertex in jobs.vertices}
        wanted = {
            (conf, vertex) for conf, vertex in wanted - settled if conf not in listed or vertex in summed
        }
        confs = [
            conf for conf in confs if any((plain_name(conf), vertex) in wanted for vertex in jobs.vertices)
        ]
        found = review(jobs, confs, records, lambda job, record: not record.stamps, True)
        pending = [job for job in found.pending if (job.key.conf, job.key.vertex) in wanted]
        stale = [one for one in found.stale if (one[0].key.conf, one[0].key.vertex) in wanted]
        if not settled:
            twins = twins_of(jobs, records)
            stale += [(twin, f"is that of {other.key}", None) for twin, other in twins]
            status.notes += filter(None, [unlisted_sources(jobs, records)])
        for job in pending:
            status.sums[job.key] = _state_of(jobs, job, failures.get((*job.key[:2], job.key.vertex[:4])))
        for record, cause, successor in stale:
            status.sums.pop(record.key, None)
            cause = cause.replace("has changed, or is another ensemble's", "was changed or touched")
            status.sums[(successor or record).key] = "stale", record.source, f"its input {cause}"
        if pending or stale or (records.damaged and wanted):
            status.runs.append(Run(path, header.settings, request, bool(stale)))
        settled |= wanted
        listed |= {conf for conf, _ in wanted}
        is_all_listed |= request.get("configurations") is None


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
