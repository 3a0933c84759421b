"""The three kinds of sources that an error comes from. Each knows how a quantity moves with it.

`shifts` is [member of the source, *shape of the quantity]. `key` is the source's identity: sources with one
key are the same fluctuation, and their shifts add. Errors are those of a single number.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hlbl._support.arrays import Array
from hlbl._support.autocorrelation import Autocorrelation, frame_of
from hlbl._support.errors import warn
from hlbl._support.labels import Labels
from hlbl._support.resampling import Resampling
from hlbl._support.uncertain import resampled_error

# pyerrors wants so many configurations in each replica.
_FEWEST_FOR_PYERRORS = 5


@dataclass(frozen=True, eq=False)
class ErrorSource:
    """category: the line of the budget that it counts for."""

    category: str
    shifts: Array

    @property
    def key(self) -> Hashable:
        raise NotImplementedError

    def error(self) -> float:
        raise NotImplementedError

    def merged(self, others: Sequence[Any]) -> Any:
        """One source for this and others of the same key."""
        return replace(self, shifts=self.shifts + sum(other.shifts for other in others))


class Parameter(NamedTuple):
    """The user's numbers that a `Named` source stands for. They move by √covariance times its members.

    package: "gvar" or "pyerrors".
    text: the mean and the error of a gvar, which has no name of its own.
    title: what it was first used as, such as "f_pi".
    """

    package: str
    covariance: Array
    text: str = ""
    was_saved: bool = False
    title: str = ""


@dataclass(frozen=True, eq=False)
class Named(ErrorSource):
    """Independent numbers of variance 1: a systematic error, or a set of correlated parameters."""

    name: str
    parameter: Parameter | None = None

    @property
    def key(self) -> Hashable:
        return self.name, len(self.shifts)

    def error(self) -> float:
        return math.hypot(*self.shifts)


class Window(NamedTuple):
    """The settings with which pyerrors analyses an Obs on one ensemble."""

    S: float
    tau_exp: float
    N_sigma: float


@dataclass(frozen=True, eq=False)
class Chain(ErrorSource):
    """What each configuration of the ensemble `name` adds to the fluctuation of a mean.

    Chains of one name on different configurations are correlated too; see `error_of_ensemble`.

    scheme: bins and their resampling, the settings of an Obs, or None for our Γ method.
    """

    name: str
    labels: Labels
    scheme: Resampling | Window | None = None

    @property
    def key(self) -> Hashable:
        return Chain, self.name, self.labels, self.scheme

    @cached_property
    def autocorrelation(self) -> Autocorrelation:
        frame = frame_of(self.labels)
        return frame.analysed(frame.history(self.shifts))

    def error(self) -> float:
        return self._error

    @cached_property
    def _error(self) -> float:
        if not self.shifts.any():
            return 0.0
        if isinstance(self.scheme, Resampling):
            samples = self.scheme.means(len(self.shifts) * self.shifts)
            return float(resampled_error(samples, self.scheme.resampling))
        if isinstance(self.scheme, Window):
            try:
                return float(self.as_obs().dvalue)
            except ImportError:
                if self.scheme.tau_exp:
                    warn(f"without pyerrors, the error on {self.name!r} lacks its tail of tau_exp")
        return math.sqrt(self.autocorrelation.variance)

    def as_obs(self) -> Any:
        """An analysed Obs of mean zero. pyerrors takes each replica's own mean off its samples."""
        import pyerrors

        names, samples, numbers = [], [], []
        for replica, (place, own) in self.labels.replicas.items():
            if len(own) < _FEWEST_FOR_PYERRORS or own.dtype.kind != "i":
                raise ValueError(
                    f"pyerrors needs {_FEWEST_FOR_PYERRORS} configurations with whole numbers in each "
                    f"replica, but {self.name!r} has {len(own)} from {own[0]} on; use gvar, or leave that "
                    "replica out"
                )
            names.append("|".join(filter(None, (without_bars(self.name), replica))))
            samples.append(len(self.shifts) * self.shifts[place])
            numbers.append(own.tolist())
        obs = pyerrors.Obs(samples, names, idl=numbers)
        try:
            obs.gamma_method(**(self.scheme._asdict() if isinstance(self.scheme, Window) else {}))
        except Exception as error:  # pyerrors has no class of its own for this
            raise ValueError(
                f"pyerrors cannot analyse the configurations of {self.name!r}: {error}"
            ) from None
        return obs


@dataclass(frozen=True, eq=False)
class Samples(ErrorSource):
    """Jackknife or bootstrap samples of the ensemble `name`. Those of one name, kind and number are paired.

    origins: where the user gave no name, a token for each set of samples in here.
    labels, scheme: where it is known which configuration each jackknife sample lacks, as for a `Chain`.
    """

    kind: str
    name: str = ""
    origins: tuple[str, ...] = ()
    labels: Labels | None = None
    scheme: Resampling | Window | None = None

    @property
    def key(self) -> Hashable:
        return self.name, self.kind, len(self.shifts), self.labels, self.scheme

    def merged(self, others: Sequence[Any]) -> Any:
        origins = {origin for source in (self, *others) for origin in source.origins}
        return replace(super().merged(others), origins=tuple(sorted(origins)))

    def error(self) -> float:
        return float(resampled_error(self.shifts, self.kind))

    def unit_shifts(self) -> Array:
        """The same error from independent numbers of variance 1."""
        count = len(self.shifts)
        variance = (count - 1) / count if self.kind == "jackknife" else 1 / (count - 1)
        return np.asarray((self.shifts - self.shifts.mean(axis=0)) * math.sqrt(variance))

    def as_chain(self) -> Chain:
        """Undoes the jackknife. A sample moves against the configuration that it lacks."""
        assert self.labels is not None
        count = len(self.shifts)
        shifts = (self.shifts.mean(axis=0) - self.shifts) * (count - 1) / count
        return Chain(self.category, shifts, self.name, self.labels, self.scheme)


class Variables:
    """Pickles of release 0.3 hold gvars and Obs in this class. `Linear` turns them into sources."""


def error_of_ensemble(terms: Sequence[Chain]) -> float:
    """The error of a sum of means that were measured on different parts of one ensemble.

    Two terms are compared in the steps of the sparser one, where the Γ method gives the variances C. Each
    term's own variance V is known better, from its own steps or bins, and so

        σ² = (V₁ + V₂) · C(1 + 2) / (C(1) + C(2)).

    That keeps cancellations, and is never negative. The terms are added in falling order of their errors,
    so that a negligible one has no say in how the others are compared.
    """
    ordered = sorted((term for term in terms if term.error()), key=Chain.error, reverse=True)
    variance = ordered[0].error() ** 2 if ordered else 0.0
    for k in range(1, len(ordered)):
        frame = frame_of(*(term.labels for term in ordered[: k + 1]))
        earlier = np.sum([frame.history(ordered[j].shifts, j) for j in range(k)], axis=0)
        new = frame.history(ordered[k].shifts, k)
        apart = frame.analysed(earlier).variance + frame.analysed(new).variance
        variance += ordered[k].error() ** 2
        # Terms that fill a single step sum to zero there, up to rounding, and cannot be compared.
        if apart > 1e-20 * variance:
            variance *= frame.analysed(earlier + new).variance / apart
    return math.sqrt(variance)


def square_root(covariance: Array) -> Array:
    """R with Rᵀ R = covariance."""
    errors = np.sqrt(np.diag(covariance))
    scale = np.where(errors, errors, 1)
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T * errors)


def slopes_of(source: Named) -> Array:
    """The derivatives by the user's numbers, which the shifts were made from."""
    assert source.parameter is not None
    root = square_root(source.parameter.covariance)
    scale = np.linalg.norm(root, axis=0)
    scale[scale == 0] = 1
    return np.asarray(np.linalg.pinv(root / scale) / scale[:, None] @ source.shifts)


def without_bars(name: str) -> str:
    """In pyerrors a bar parts the ensemble from the replica."""
    return name.replace("|", "/")
