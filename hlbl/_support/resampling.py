"""Jackknife and bootstrap samples of the mean over configurations."""

from dataclasses import dataclass

import numpy as np

from hlbl._support.arrays import Array, whole_number
from hlbl._support.errors import warn
from hlbl._support.uncertain import check_resampling

_MOST_SAMPLES = 10**6


@dataclass(frozen=True)
class Resampling:
    """The arguments of `estimate_amu` of the same names."""

    resampling: str = "jackknife"
    bin_size: int = 1
    samples: int = 1000
    seed: int = 0

    def __post_init__(self) -> None:
        check_resampling(self.resampling, "resampling")
        whole_number(self.bin_size, "bin_size", 1)
        whole_number(self.samples, "samples", 2, _MOST_SAMPLES)
        whole_number(self.seed, "seed", 0)

    def warn_unused(self, why: str, *names: str) -> None:
        """About those of the named settings that were given, by default of all."""
        for name in names or vars(self):
            if getattr(self, name) != getattr(Resampling, name):
                warn(f"{name}={getattr(self, name)!r} has no effect {why}")

    def means(self, rows: Array) -> Array:
        """[sample, …] from [configuration, …]. Bins may differ in size by one, so that no row is dropped."""
        count = len(rows) // self.bin_size
        if count < 2:
            raise ValueError(
                f"{len(rows)} configurations in bins of {self.bin_size} are too few for an error"
            )
        sizes = len(rows) // count + (np.arange(count) < len(rows) % count)
        totals = np.add.reduceat(rows.reshape(len(rows), -1), np.cumsum(sizes) - sizes)
        if self.resampling == "jackknife":
            self.warn_unused("on the jackknife", "samples", "seed")
            means = (totals.sum(axis=0) - totals) / (len(rows) - sizes)[:, None]
        else:
            generator, chances = np.random.default_rng(self.seed), np.full(count, 1 / count)
            picks = (generator.multinomial(count, chances) for _ in range(self.samples))
            means = np.array([pick @ totals / (pick @ sizes) for pick in picks])
        return np.asarray(means).reshape(-1, *rows.shape[1:])
