"""The mean of f over an ensemble, and what each configuration adds to its fluctuation."""

from typing import NamedTuple

import numpy as np

from hlbl._support.arrays import Array


class Entries(NamedTuple):
    """One measurement each: its configuration and its vertex, as indices, and its values.

    values: [entry, edge]: f up to each edge of the bins, and last the whole. For (2+2) two more axes follow:
        (sums with the kernel and all factors, moments), and 48 for each order of the flavours.
        (1+1+1+1) has a third row there, which is added to the product of the first two.
    family: for (2+2), the time slice. Entries of one family and vertex share their mean loop.
    """

    configuration: np.ndarray
    vertex: np.ndarray
    values: np.ndarray
    family: np.ndarray

    def kept(self, keep: np.ndarray) -> "Entries":
        return Entries(*(member[keep] for member in self))

    def counts(self, shape: tuple[int, int]) -> np.ndarray:
        """The sources of each [configuration, vertex]."""
        cells = self.configuration * shape[1] + self.vertex
        return np.bincount(cells, minlength=np.prod(shape)).reshape(shape)

    @property
    def groups(self) -> np.ndarray:
        """The number of each entry's mean loop."""
        return np.unique([self.vertex, self.family], axis=1, return_inverse=True)[1].ravel()


def lone_entries(entries: Entries) -> np.ndarray:
    """Those of (2+2) whose mean loop would come from one configuration, which leaves no covariance."""
    if entries.values.ndim == 2:
        return np.zeros(len(entries.vertex), bool)
    groups = entries.groups
    members = np.unique([groups, entries.configuration], axis=1)[0]
    return np.asarray(np.bincount(members)[groups] < 2)


def by_configuration(entries: Entries, weights: Array, vertices: int) -> tuple[Array, np.ndarray]:
    """f as [configuration, vertex], averaged over the sources and 0 without any; and their number."""
    counts = entries.counts((len(weights), vertices))
    values = entries.values[:, -1]
    sources = counts[entries.configuration, entries.vertex]
    if values.ndim > 1:
        values = _products(entries, weights[entries.configuration] / sources)
    f = np.zeros(counts.shape)
    np.add.at(f, (entries.configuration, entries.vertex), values / sources)
    return f, counts


def _products(entries: Entries, weights: Array) -> Array:
    """−Re Σ (K − ⟨K⟩)(M − ⟨M⟩) for each entry. It is products that are averaged over sources, never sums."""
    if lone_entries(entries).any():
        raise ValueError(
            "the mean loop of (2+2) needs two configurations at each y, and on each open time slice"
        )
    products = np.empty(len(weights))
    groups = entries.groups
    for group in range(groups.max(initial=-1) + 1):
        rows = np.flatnonzero(groups == group)
        shares = weights[rows] / weights[rows].sum()
        sums = entries.values[rows, -1]
        centred = sums - np.tensordot(shares, sums, 1)
        own = np.unique(entries.configuration[rows], return_inverse=True)[1]
        # The means fluctuate too. That takes Cov(⟨K⟩, ⟨M⟩) off the product, which the factor 1/(1 − Σ w²) of
        # an unbiased covariance puts back for one source a configuration.
        totals = np.bincount(own, shares)
        within = np.zeros((len(totals), *sums.shape[1:]), sums.dtype)
        np.add.at(within, own, shares[:, None, None] * centred)
        lost = np.sum(within[:, 0] * within[:, 1], axis=1) / (1 - np.sum(totals**2))
        lost /= np.where(totals, totals, 1)
        added = sums[:, 2:].sum(axis=(1, 2))
        products[rows] = -(np.sum(centred[:, 0] * centred[:, 1], axis=1) + lost[own] + added).real
    return products


def weighted_mean(f: Array, present: np.ndarray, weights: Array) -> tuple[Array, Array]:
    """The mean, and [configuration, vertex]: the jackknife's linear shifts, which add up to zero."""
    shares = present * weights[:, None]
    totals = shares.sum(axis=0)
    count = present.sum(axis=0)
    if (np.abs(totals) <= 1e-12 * np.abs(shares).sum(axis=0))[count > 0].any():
        raise ValueError("the reweighting factors add up to zero")
    shares /= np.where(count, totals, 1)
    mean = np.sum(shares * f, axis=0)
    shifts = shares * (f - mean) / np.where(shares == 1, 1, 1 - shares) * (count - 1) / np.maximum(count, 1)
    return mean, shifts - present * shifts.sum(axis=0) / np.maximum(count, 1)
