"""Does the sums of a production, a batch at a time, and notes what each was made from."""

import warnings
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hlbl._support.errors import warn
from hlbl.lattice.files.inputs import Address, Pattern
from hlbl.lattice.files.jobs import Job, Jobs
from hlbl.lattice.files.stores import Place
from hlbl.lattice.files.sums_file import Key, digest
from hlbl.lattice.reading.blanks import BlankSiteWarning
from hlbl.lattice.reading.checksum import Checksum, checksum_of
from hlbl.lattice.reading.correlator import Correlator, four_point
from hlbl.lattice.sums import DisconnectedSums
from hlbl.lattice.sums.connected import connected_sum
from hlbl.lattice.sums.loop_pairs import many_pairs, members, with_contact_skipped
from hlbl.lattice.sums.sweep import SweepOptions
from hlbl.qed.table import Table
from hlbl.qed.variants import named_variant

FAULTS = (ValueError, TypeError, OSError, OverflowError)
_KEPT_CHECKSUMS = 10_000


class Outcome(NamedTuple):
    records: list[tuple[Key, dict[str, Any]]]
    failure: str | None


class Worker:
    def __init__(self, jobs: Jobs, settings: dict[str, Any], table: Table, threads: int | None) -> None:
        self.jobs, self.geometry, self.settings, self.table = jobs, jobs.geometry, settings, table
        self.variants = [named_variant(name) for name in settings["variants"]]
        self.options = SweepOptions(None, None, threads, settings["skip_sites"], settings["allow_fill"])
        self._checksums: dict[str, str] = {}  # a loop takes part in many pairs

    def stamp(self, job: Job) -> str:
        return digest([pattern.stamp(address) for pattern, address in self._inputs(job)])

    def checksums(self, job: Job) -> list[str]:
        with ExitStack() as stack:
            arrays: dict[Place, Any] = {}
            return [self._checksum(*one, stack, arrays) for one in self._inputs(job)]

    def attempt(self, batch: list[Job]) -> Outcome:
        """A batch with a fault or a doubt is done again one by one, to find the sum that it belongs to."""
        failure, records = None, []
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                records = self._records(batch)
            except FAULTS as error:
                failure = f"{batch[0].key}: {error}"
        doubts = [str(one.message) for one in caught if one.category is BlankSiteWarning]
        if len(batch) > 1 and (failure or doubts):
            singles = [self.attempt([job]) for job in batch]
            failures = [one.failure for one in singles if one.failure]
            return Outcome([record for one in singles for record in one.records], next(iter(failures), None))
        for other in (one for one in caught if one.category is not BlankSiteWarning):
            warn(str(other.message), other.category)
        doubt = {"doubt": f"{batch[0].key}: {doubts[0]}"} if doubts else {}
        return Outcome(
            [(job.key, record | doubt) for job, record in zip(batch, records, strict=False)], failure
        )

    def _inputs(self, job: Job) -> list[tuple[Pattern, Address]]:
        return list(zip(self.jobs.patterns, job.addresses, strict=True))

    def _checksum(
        self, pattern: Pattern, address: Address, stack: ExitStack, arrays: dict[Place, Any]
    ) -> str:
        stamp = digest(pattern.stamp(address))
        if len(self._checksums) > _KEPT_CHECKSUMS:
            self._checksums.clear()
        if stamp not in self._checksums:
            data, role = pattern.opened(address, stack, arrays), pattern.role
            if role in ("pihat", "moment"):
                correlator = four_point(data, role, self.geometry)
            else:
                correlator = Correlator(data, role, self.geometry, (4,) * (4 if role == "plain" else 2))
            self._checksums[stamp] = checksum_of(correlator)
        return self._checksums[stamp]

    def _records(self, batch: list[Job]) -> list[dict[str, Any]]:
        stamps, arrays = list(map(self.stamp, batch)), dict[Place, Any]()
        with ExitStack() as stack:
            data = [[p.opened(address, stack, arrays) for p, address in self._inputs(job)] for job in batch]
            if self.settings["method"] == "2+2":
                sums = self._loop_sums(batch, data)
                checksums = [
                    [self._checksum(*one, stack, arrays) for one in self._inputs(job)] for job in batch
                ]
            else:
                found = [Checksum() for _ in data[0]]
                sums, checksums = [self._connected_sum(batch[0], data[0], found)], [list(map(str, found))]
        return [
            {
                "conf": job.conf,
                "origin": job.key.origin,
                "vertex": job.k,
                "input": own,
                "stamp": stamp,
                "sums": one,
            }
            for job, own, stamp, one in zip(batch, checksums, stamps, sums, strict=True)
        ]

    def _connected_sum(self, job: Job, data: list[Any], checksums: list[Checksum]) -> dict[str, np.ndarray]:
        geometry, y = replace(self.geometry, origin=job.key.origin), self.jobs.ys[job.k]
        options = replace(self.options, checksums=checksums)
        if self.settings["skip_contact"]:
            options = with_contact_skipped(options, geometry, y)
        factors = tuple(self.settings["factors"].values())
        bins = self.settings["bins"]
        result = connected_sum(
            geometry, y, data, self.variants, bins, self.table, options, factors, "longest"
        )
        if result.binned is None:
            return {"f": result.value + 1j * result.imaginary}
        return {"f": result.binned, "imaginary_part": result.imaginary}

    def _loop_sums(self, batch: list[Job], data: list[list[Any]]) -> list[dict[str, np.ndarray]]:
        origins, (from_origin, from_y) = np.array([job.key.origin for job in batch]), zip(*data, strict=True)
        how = (self.variants, self.table, self.options, self.settings["skip_contact"], self.settings["bins"])
        sums = many_pairs(self.geometry, self.jobs.ys[batch[0].k], origins, from_origin, from_y, *how)
        is_binned = self.settings["bins"] is not None
        return [dict(zip(DisconnectedSums._fields, members(one, is_binned), strict=True)) for one in sums]
