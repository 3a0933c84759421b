"""Decides which sums a file still needs, and notices inputs that are not the ones that it was made from."""

import os
from typing import Any

import numpy as np

from hlbl._support.errors import warn
from hlbl.lattice.files.jobs import Job
from hlbl.lattice.files.sums_file import Key, Record
from hlbl.lattice.files.worker import FAULTS, Worker
from hlbl.lattice.reading.blanks import BlankSiteWarning

_STORAGE = ("inputs", "layouts", "fixed")
# Sums of one input differ by less than this, whichever instructions and precision have made them.
AGREEMENT = 1e-4


def sorted_out(worker: Worker, jobs: list[Job], records: list[Record], replace: bool) -> dict[Key, list[str]]:
    """The jobs that are left to do, each with the records that it will replace."""
    known, moved = dict[Key, list[Record]](), dict[Any, list[Record]]()
    for record in records:
        known.setdefault(record.key, []).append(record)
        moved.setdefault((record.key.conf, record.key.vertex), []).append(record)
    left: dict[Key, list[str]] = {}
    for job in jobs:
        own = known.get(job.key, [])
        # The same files under another origin: the table of origins has been changed.
        others = [] if own else moved.get((job.key.conf, job.key.vertex), [])
        stamp = _stamp(worker, job) if others else None
        stale = [record for record in others if stamp and record.content.get("stamp") == stamp]
        stale += [record for record in own if not _is_from(worker, job, record)]
        if stale and not replace:
            what = "was summed with another origin" if others else "has changed, or is another ensemble's"
            raise ValueError(
                f"the input of {job.key} ({job.addresses[0].place}) {what}; see {stale[0].place}. "
                "If the new one is right, pass replace=True (--replace), or else use a file of its own"
            )
        if worker.settings["allow_fill"]:
            stale += [record for record in own if "doubt" in record.content]
        if stale or not own:
            left[job.key] = [record.identity for record in stale]
    return left


def repeat_doubts(records: list[Record]) -> None:
    """A warning about blank sites comes again whenever its sum is used."""
    if doubts := [record.content["doubt"] for record in records if "doubt" in record.content]:
        warn(f"{len(doubts)} of the sums are in doubt, as this one: {doubts[0]}", BlankSiteWarning)


def foreign_records(worker: Worker, records: list[Record], jobs: list[Job]) -> None:
    """Looks for one sum of each other folder among this run's inputs, which may be another ensemble's."""
    folder, ours = _folder(worker.settings), {job.key for job in jobs}
    by_folder: dict[str, list[Record]] = {}
    for record in records:
        by_folder.setdefault(_folder(record.settings), []).append(record)
    for other, theirs in by_folder.items():
        if other == folder or any(record.key in ours for record in theirs):
            continue
        try:
            job = next(
                (job for job in worker.jobs.of(theirs[0].content["conf"]) if job.key == theirs[0].key), None
            )
        except ValueError:
            job = None
        if job is None or _stamp(worker, job) is None:
            warn(
                f"the file has sums from {other}, and this run adds some from {folder}; is that one ensemble?"
            )
        elif not _is_from(worker, job, theirs[0]):
            raise ValueError(
                f"{job.addresses[0].place} is not what {theirs[0].place} was made from; "
                "another ensemble needs a file of its own"
            )


def _folder(settings: dict[str, Any]) -> str:
    pattern = os.path.join(settings.get("folder", os.getcwd()), next(iter(settings["inputs"].values())))
    return os.path.dirname(os.path.abspath(pattern.partition("{")[0].partition(":")[0] + "_"))


def _stamp(worker: Worker, job: Job) -> str | None:
    try:
        return worker.stamp(job)
    except FileNotFoundError:
        return None


def _is_from(worker: Worker, job: Job, record: Record) -> bool:
    """Inputs may be deleted once they are summed. A record of version 1 is checked by doing its sum again."""
    stamp = _stamp(worker, job)
    if stamp is None or stamp == record.content.get("stamp"):
        return True
    if "input" in record.content:
        try:
            return bool(worker.checksums(job) == record.content["input"])
        except FAULTS as error:
            raise ValueError(f"{job.key}: {error}") from None
    if (
        all(record.settings[name] == worker.settings[name] for name in _STORAGE)
        and record.content["vertex"] == job.k
    ):
        return True
    found, failure = worker.attempt([job])
    if failure:
        raise ValueError(failure)
    return all(
        np.abs(sums - record.sums[name]).max() <= AGREEMENT * np.abs(sums).max()
        for name, sums in found[0][1]["sums"].items()
    )
