"""Contracts the pairs of a production's propagators. Those of a configuration share their two passes."""

import warnings
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from hlbl.lattice.files.jobs import Job
from hlbl.lattice.files.propagator_files import PropagatorFiles, PropagatorSource
from hlbl.lattice.files.records import Key
from hlbl.lattice.files.worker import FAULTS, Outcome, Worker
from hlbl.lattice.quarks.checks import check_conventions, doubts_about
from hlbl.lattice.quarks.connected import Pair, connected_sums
from hlbl.lattice.quarks.sites import Volume
from hlbl.lattice.reading.blanks import BlankSiteWarning
from hlbl.lattice.reading.checksum import Checksum
from hlbl.lattice.sums.bins import Bins
from hlbl.lattice.sums.loop_pairs import with_contact_skipped
from hlbl.lattice.sums.sweep import check_sites

# A batch has at most so many sources, pairs, and sums by variant and bin. That bounds memory and open files.
_MOST_SOURCES, _MOST_PAIRS, _MOST_SUMS = 128, 1024, 1 << 16


class PropagatorWorker(Worker):
    """A source has one checksum, which covers any flipped propagator too."""

    _files: PropagatorFiles  # those of the attempt that is under way
    _convention_doubts: list[list[str]]  # for each job of the batch that was summed last

    @cached_property
    def _bins(self) -> Bins:
        return Bins.of(self.settings.bins, "longest")

    @cached_property
    def _source_checksums(self) -> dict[PropagatorSource, str]:
        return {}

    @cached_property
    def _soundness(self) -> dict[PropagatorSource, bool]:
        return {}

    def batches(self, jobs: list[Job]) -> list[list[Job]]:
        """One for each configuration, unless it is too large."""
        most_pairs = min(_MOST_PAIRS, _MOST_SUMS // (len(self.settings.variants) * len(self._bins)))
        order = {conf: k for k, conf in enumerate(self.jobs.configurations)}
        batches: list[list[Job]] = []
        sources: set[PropagatorSource] = set()
        for job in sorted(jobs, key=lambda job: (order[job.conf], job.key.origin)):
            sources.update(self._ends(job))
            is_alike = bool(batches) and batches[-1][0].conf == job.conf
            if is_alike and len(batches[-1]) < most_pairs and len(sources) <= _MOST_SOURCES:
                batches[-1].append(job)
            else:
                batches.append([job])
                sources = set(self._ends(job))
        return batches

    def checksums(self, job: Job) -> list[str]:
        for source in self._ends(job):
            if source not in self._source_checksums:
                found = Checksum()
                with ExitStack() as stack:
                    propagator = PropagatorFiles([source], self.settings, stack)[source]
                    volume = Volume(self.geometry, [propagator], replace(self.options, allow_fill=True))
                    volume.total(lambda _: 0.0, True, checksums=[found])
                self._source_checksums[source] = str(found)
        return [self._source_checksums[source] for source in self._ends(job)]

    def attempt(self, batch: list[Job], hold: bool = False) -> Outcome:
        with ExitStack() as stack:
            self._files = PropagatorFiles(self._sources(batch), self.settings, stack)
            return super().attempt(batch)

    def _sources(self, batch: list[Job]) -> list[PropagatorSource]:
        return list(dict.fromkeys(source for job in batch for source in self._ends(job)))

    def _ends(self, job: Job) -> tuple[PropagatorSource, PropagatorSource]:
        """The sources at the origin and at y."""
        places = tuple(address.place for address in job.addresses)
        half = len(places) // 2
        at_y = self.jobs.moved(job.key.origin, self.jobs.ys[job.k])
        return PropagatorSource(job.key.origin, places[:half]), PropagatorSource(at_y, places[half:])

    def _volume(self, sources: list[PropagatorSource]) -> Volume:
        return Volume(self.geometry, [self._files[source] for source in sources], self.options)

    def _checked_pairs(self, batch: list[Job]) -> list[Pair]:
        settings = self.settings
        sources = self._sources(batch)
        volume = self._volume(sources)
        pairs = []
        for job in batch:
            a, b = map(sources.index, self._ends(job))
            pairs.append(Pair(volume, a, b, settings.variants, settings.table, self.jobs.ys[job.k]))
        if settings.check:
            for a, b in sorted({tuple(sorted((pair.a, pair.b))) for pair in pairs if pair.a != pair.b}):
                check_conventions(volume, a, b)
        return pairs

    def _summed(self, batch: list[Job], hold: bool) -> tuple[list[dict[str, np.ndarray]], list[list[str]]]:
        pairs = self._checked_pairs(batch)
        self._convention_doubts = [doubts_about(pair.volume, pair.a, pair.b) for pair in pairs]
        checksums = [Checksum() for _ in pairs[0].volume.propagators]
        totals, _ = connected_sums(pairs, self._bins, list(map(self._skipped, pairs)), checksums)
        sums = []
        for pair, total in zip(pairs, totals, strict=True):
            f = self.settings.factors.at(pair.geometry, np.array([pair.y]), "connected")[0] * total
            sums.append({"f": f[:, 0] if self.settings.bins is None else f})
        return sums, [[str(checksums[pair.a]), str(checksums[pair.b])] for pair in pairs]

    def _records(self, batch: list[Job], stamps: dict[Key, str | None], hold: bool) -> list[dict[str, Any]]:
        records = super()._records(batch, stamps, hold)
        for record, doubts in zip(records, self._convention_doubts, strict=True):
            if doubts:
                record["convention_doubt"] = doubts[0]
        return records

    def _skipped(self, pair: Pair) -> np.ndarray:
        options = self.options
        if self.settings.skip_contact:
            options = with_contact_skipped(options, pair.geometry, pair.y)
        return check_sites(pair.geometry, options.skip_sites)

    def _parted(self, batch: list[Job]) -> tuple[list[Job], list[Job]]:
        """The sound pairs stay together, so that one bad source does not have all others read many times."""
        sound = {job.key for job in batch if self._is_sound(job)}
        if len(sound) in (0, len(batch)):
            return super()._parted(batch)
        return [job for job in batch if job.key in sound], [job for job in batch if job.key not in sound]

    def _is_sound(self, job: Job) -> bool:
        """It says nothing: the attempt that follows names the fault."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.simplefilter("error", BlankSiteWarning)
            try:
                self._checked_pairs([job])
            except FAULTS:
                return False
            return all(map(self._is_complete, self._ends(job)))

    def _is_complete(self, source: PropagatorSource) -> bool:
        """Whether all its numbers are finite and written."""
        if source not in self._soundness:
            try:
                self._volume([source]).total(lambda piece: np.sum(piece.rows[0]), True)
                self._soundness[source] = True
            except (*FAULTS, BlankSiteWarning):
                self._soundness[source] = False
        return self._soundness[source]
