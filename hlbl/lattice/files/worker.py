"""Does the sums of a production, a batch at a time, and notes what each was made from."""

import warnings
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hlbl._support.errors import warn
from hlbl.lattice.files.inputs import Address, Pattern
from hlbl.lattice.files.jobs import Job, Jobs
from hlbl.lattice.files.records import Key
from hlbl.lattice.files.settings import Settings
from hlbl.lattice.files.stores import Place
from hlbl.lattice.reading import held
from hlbl.lattice.reading.blanks import BlankSiteWarning
from hlbl.lattice.reading.checksum import Checksum, checksum_of
from hlbl.lattice.reading.correlator import Correlator, four_point
from hlbl.lattice.sums import DisconnectedSums
from hlbl.lattice.sums.connected import connected_sum
from hlbl.lattice.sums.loop_pairs import many_pairs, members, with_contact_skipped
from hlbl.lattice.sums.sweep import SweepOptions

FAULTS = (ValueError, TypeError, OSError, OverflowError)


class Outcome(NamedTuple):
    records: list[tuple[Job, dict[str, Any]]]
    failures: list[tuple[Job, str]]


class Worker:
    """refuses_doubts: whether a sum over blank sites fails, or is kept with its warning."""

    def __init__(self, jobs: Jobs, settings: Settings, threads: int | None, refuses_doubts: bool) -> None:
        self.jobs, self.geometry, self.settings = jobs, jobs.geometry, settings
        self.options = SweepOptions(None, None, threads, settings.skip_sites, settings.allow_fill)
        self.refuses_doubts = refuses_doubts
        self._checksums: dict[Address, str] = {}  # a loop takes part in many pairs
        self._said: set[str] = set()  # the parts of a batch meet the same warnings

    def checksums(self, job: Job) -> list[str]:
        with ExitStack() as stack:
            arrays: dict[Place, Any] = {}
            for pattern, address in self._inputs(job):
                if address not in self._checksums:
                    self._checksums[address] = self._checksum(
                        pattern.opened(address, stack, arrays), pattern.role
                    )
        return [self._checksums[address] for address in job.addresses]

    def attempt(self, batch: list[Job], hold: bool = False) -> Outcome:
        """A batch with a fault or a doubt is done again in two parts, to find the sum that it belongs to.

        hold: whether its loops are read into memory once, for all y.
        """
        stamps = {job.key: self.jobs.stamp(job) for job in batch}  # before a writer can overtake the reading
        return self._attempt(batch, stamps, hold)

    def _attempt(self, batch: list[Job], stamps: dict[Key, str | None], hold: bool = False) -> Outcome:
        failure, records = None, []
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                records = self._records(batch, stamps, hold)
            except FAULTS as error:
                failure = f"{batch[0].key}: {error}"
        doubts = [f"{batch[0].key}: {one.message}" for one in caught if one.category is BlankSiteWarning]
        if len(batch) > 1 and (failure or doubts):
            first, second = (self._attempt(part, stamps) for part in self._parted(batch))
            return Outcome(first.records + second.records, first.failures + second.failures)
        for other in caught:
            if other.category is not BlankSiteWarning and str(other.message) not in self._said:
                self._said.add(str(other.message))
                warn(str(other.message), other.category)
        if failure or (doubts and self.refuses_doubts):
            return Outcome([], [(batch[0], failure or doubts[0])])
        doubt = {"doubt": doubts[0]} if doubts else {}
        return Outcome([(job, record | doubt) for job, record in zip(batch, records, strict=True)], [])

    def _parted(self, batch: list[Job]) -> tuple[list[Job], list[Job]]:
        return batch[: len(batch) // 2], batch[len(batch) // 2 :]

    def _inputs(self, job: Job) -> list[tuple[Pattern, Address]]:
        return list(zip(self.jobs.patterns, job.addresses, strict=True))

    def _checksum(self, data: Any, role: str) -> str:
        if role in ("pihat", "moment"):
            return checksum_of(four_point(data, role, self.geometry))
        return checksum_of(Correlator(data, role, self.geometry, (4,) * (4 if role == "plain" else 2)))

    def _summed(self, batch: list[Job], hold: bool) -> tuple[list[dict[str, np.ndarray]], list[list[str]]]:
        """For each job, its sums and the checksums of its inputs."""
        data = dict[Address, Any]()
        checksums = dict[Address, str]()
        arrays = dict[Place, Any]()
        with ExitStack() as stack:
            for pattern, address in (one for job in batch for one in self._inputs(job)):
                if address not in data:
                    data[address] = pattern.opened(address, stack, arrays)
                    if hold:
                        data[address] = held(data[address], pattern.role, self.geometry)
            if self.settings.storage.method == "2+2":
                sums = self._loop_sums(batch, data)
                checksums = {address: self._checksum(loop, "the loop") for address, loop in data.items()}
            else:
                found = [Checksum() for _ in data]
                sums = [self._connected_sum(batch[0], list(data.values()), found)]
                checksums = dict(zip(data, map(str, found), strict=True))
        return sums, [[checksums[address] for address in job.addresses] for job in batch]

    def _records(self, batch: list[Job], stamps: dict[Key, str | None], hold: bool) -> list[dict[str, Any]]:
        sums, inputs = self._summed(batch, hold)
        records = []
        for job, own, checksums in zip(batch, sums, inputs, strict=True):
            name: dict[str, Any] = {
                "conf": job.conf,
                "source": job.source,
                "partner": job.partner,
                "y": self.jobs.ys[job.k],
            }
            name |= {"repeat": job.key.vertex[4] or None, "origin": job.key.origin, "vertex": job.k}
            made_from = {"input": checksums, "stamp": stamps[job.key]}
            records.append(
                {key: value for key, value in (name | made_from).items() if value is not None} | {"sums": own}
            )
        return records

    def _connected_sum(self, job: Job, data: list[Any], checksums: list[Checksum]) -> dict[str, np.ndarray]:
        settings, y = self.settings, self.jobs.ys[job.k]
        geometry = replace(self.geometry, origin=job.key.origin)
        options = replace(self.options, checksums=checksums)
        if settings.skip_contact:
            options = with_contact_skipped(options, geometry, y)
        how = (settings.bins, settings.table, options, settings.charge_and_currents, "longest")
        result = connected_sum(geometry, y, data, settings.variants, *how)
        if result.binned is None:
            return {"f": result.value + 1j * result.imaginary}
        return {"f": result.binned, "imaginary_part": result.imaginary}

    def _loop_sums(self, batch: list[Job], data: dict[Address, Any]) -> list[dict[str, np.ndarray]]:
        """The pairs at one y share their kernel, whichever configuration they are from."""
        settings, found = self.settings, {}
        how = (settings.variants, settings.table, self.options, settings.skip_contact, settings.bins)
        for k in dict.fromkeys(job.k for job in batch):
            jobs = [job for job in batch if job.k == k]
            from_origin, from_y = ([data[job.addresses[end]] for job in jobs] for end in (0, 1))
            origins = np.array([job.key.origin for job in jobs])
            sums = many_pairs(self.geometry, self.jobs.ys[k], origins, from_origin, from_y, *how)
            for job, own in zip(jobs, sums, strict=True):
                found[job.key] = dict(
                    zip(DisconnectedSums._fields, members(own, settings.bins is not None), strict=True)
                )
        return [found[job.key] for job in batch]
