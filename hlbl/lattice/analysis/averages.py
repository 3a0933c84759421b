"""The mean of f over an ensemble, and what each configuration adds to its fluctuation."""

from typing import NamedTuple

import numpy as np

from hlbl._support.arrays import Array


class Entries(NamedTuple):
    """One measurement each: its configuration and its vertex, as indices, and its values.

    values: f, or for (2+2) [entry, (sums with the kernel, moments), 48], with all factors in the first.
    family: for (2+2), entries of one family and vertex share their mean loop.
    """

    configuration: np.ndarray
    vertex: np.ndarray
    values: np.ndarray
    family: np.ndarray

    def kept(self, keep: np.ndarray) -> "Entries":
        return Entries(*(member[keep] for member in self))

    def counts(self, shape: tuple[int, int]) -> np.ndarray:
        """The sources of each [configuration, vertex]."""
        return np.bincount(self.configuration * shape[1] + self.vertex, minlength=np.prod(shape)).reshape(
            shape
        )


def by_configuration(entries: Entries, weights: Array, vertices: int) -> tuple[Array, np.ndarray]:
    """f as [configuration, vertex], averaged over the sources and 0 without any; and their number."""
    counts, values = entries.counts((len(weights), vertices)), entries.values
    sources = counts[entries.configuration, entries.vertex]
    if values.ndim > 1:
        values = _products(entries, weights[entries.configuration] / sources)
    f = np.zeros(counts.shape)
    np.add.at(f, (entries.configuration, entries.vertex), values / sources)
    return f, counts


def _products(entries: Entries, weights: Array) -> Array:
    """−Re Σ (K − ⟨K⟩)(M − ⟨M⟩) for each entry. It is products that are averaged over sources, never sums."""
    products = np.empty(len(weights))
    groups = np.unique([entries.vertex, entries.family], axis=1, return_inverse=True)[1].ravel()
    for group in range(groups.max(initial=-1) + 1):
        rows = np.flatnonzero(groups == group)
        shares, sums = weights[rows] / weights[rows].sum(), entries.values[rows]
        centred = sums - np.tensordot(shares, sums, 1)
        own = np.unique(entries.configuration[rows], return_inverse=True)[1]
        if own.max() == 0:
            raise ValueError(
                "the mean loop of (2+2) needs two configurations at each y, and with open time on "
                "each time slice"
            )
        # The means fluctuate too. That takes Cov(⟨K⟩, ⟨M⟩) off the product, which the factor 1/(1 − Σ w²) of
        # an unbiased covariance puts back for one source a configuration.
        within, totals = np.zeros((own.max() + 1, *sums.shape[1:]), sums.dtype), np.bincount(own, shares)
        np.add.at(within, own, shares[:, None, None] * centred)
        lost = (
            np.sum(within[:, 0] * within[:, 1], axis=1)
            / (1 - np.sum(totals**2))
            / np.where(totals, totals, 1)
        )
        products[rows] = -(np.sum(centred[:, 0] * centred[:, 1], axis=1) + lost[own]).real
    return products


def weighted_mean(f: Array, present: np.ndarray, weights: Array) -> tuple[Array, Array]:
    """The mean, and [configuration, vertex]: the jackknife's linear shifts, which add up to zero."""
    shares = present * weights[:, None]
    totals, count = shares.sum(axis=0), present.sum(axis=0)
    if (np.abs(totals) <= 1e-12 * np.abs(shares).sum(axis=0))[count > 0].any():
        raise ValueError("the reweighting factors add up to zero")
    shares /= np.where(count, totals, 1)
    mean = np.sum(shares * f, axis=0)
    shifts = shares * (f - mean) / np.where(shares == 1, 1, 1 - shares) * (count - 1) / np.maximum(count, 1)
    return mean, shifts - present * shifts.sum(axis=0) / np.maximum(count, 1)
