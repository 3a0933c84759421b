"""Jackknife and bootstrap samples of the mean over configurations."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hlbl._support.arrays import Array, whole_number
from hlbl._support.errors import warn
from hlbl._support.threads import chunks
from hlbl._support.uncertain import check_resampling

_MOST_SAMPLES = 10**6
_DRAWS_AT_ONCE = 10**7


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

    def bin_sizes(self, rows: int) -> np.ndarray:
        """They may differ by one, so that no row is dropped."""
        count = rows // self.bin_size
        if count < 2:
            raise ValueError(f"{rows} configurations in bins of {self.bin_size} are too few for an error")
        return np.asarray(rows // count + (np.arange(count) < rows % count))

    def counts(self, rows: int) -> np.ndarray:
        """How many configurations each sample holds."""
        return rows - self.bin_sizes(rows) if self.resampling == "jackknife" else np.full(self.samples, rows)

    def means(self, rows: Array) -> Array:
        """[sample, …] from [configuration, …]."""
        sizes = self.bin_sizes(len(rows))
        count = len(sizes)
        totals = np.add.reduceat(rows.reshape(len(rows), -1), np.cumsum(sizes) - sizes)
        if self.resampling == "jackknife":
            self.warn_unused("on the jackknife", "samples", "seed")
            means = (totals.sum(axis=0) - totals) / (len(rows) - sizes)[:, None]
        else:
            is_small = count * self.samples <= _DRAWS_AT_ONCE
            blocks = (_kept_draws if is_small else _draws)(count, self.samples, self.seed)
            means = np.concatenate([picks @ totals / (picks @ sizes)[:, None] for picks in blocks])
        return np.asarray(means).reshape(-1, *rows.shape[1:])


def binning_of(bin_size: int | None, resampling: str, samples: int, seed: int) -> Resampling | None:
    """From the arguments of `Ensemble.analyse`. None stands for the Γ method."""
    chosen = Resampling(resampling, 1 if bin_size is None else bin_size, samples, seed)
    if resampling == "bootstrap":
        return chosen
    chosen.warn_unused("without the bootstrap", "samples", "seed")
    return None if bin_size is None else Resampling(bin_size=chosen.bin_size)


def _draws(bins: int, samples: int, seed: int) -> Iterable[Array]:
    """Blocks of [sample, bin]: how often the bootstrap draws each bin."""
    generator = np.random.default_rng(seed)
    for block in chunks(samples, max(1, _DRAWS_AT_ONCE // bins)):
        yield generator.multinomial(bins, np.full(bins, 1 / bins), block.stop - block.start).astype(float)


@lru_cache(maxsize=2)
def _kept_draws(bins: int, samples: int, seed: int) -> Iterable[Array]:
    """All errors of an analysis use the same draws."""
    return list(_draws(bins, samples, seed))
