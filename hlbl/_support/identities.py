"""Decides which sources of error are the same where numbers meet, and says so where it has to assume."""

import hashlib
import itertools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from hlbl._support.error_sources import Chain, ErrorSource, Named, Samples, Window
from hlbl._support.errors import warn
from hlbl._support.linear import Linear

Key = TypeVar("Key")
Rewrite = Callable[[Any], Iterable[ErrorSource]]
# The misses of the trapezoid and of a fitted tail have one cause on all ensembles, so each is one source.
TRAPEZOID, FIT = "trapezoid", "fit"
_BIASES = {"quadrature": TRAPEZOID, "fit": FIT}
# Release 0.3 named a saved gvar by its error, after these words.
_GVAR_OF_0_3 = "gvar 0.0 +- "


def token_of(*arrays: Any) -> str:
    """Tells unnamed data apart. The same data have the same token in every process."""
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.ascontiguousarray(array).tobytes())
    return digest.hexdigest()[:12]


def reconciled(numbers: Mapping[Key, Linear]) -> dict[Key, Linear]:
    """The same numbers, in which all sources that are one fluctuation have one key."""
    result = dict(numbers)
    if any(source.name in _BIASES.values() for source in _sources(result.values())):
        result = {key: with_common_biases(number) for key, number in result.items()}
    for rule in (_names_of_0_3, _shared_ties, _named_ties):
        result = rewritten(result, rule(_sources(result.values())))
    _warn_of_twins(_sources(result.values()))
    _warn_of_spellings(_sources(result.values()))
    _warn_of_counted_obs(_sources(result.values()))
    return result


def with_common_biases(number: Linear) -> Linear:
    """Release 0.3 saved the biases of each ensemble apart. They keep their size, and get the common name."""
    for category, name in _BIASES.items():
        old = [s for s in _sources([number]) if s.category == category and s.name != name]
        if old:
            shifts = np.concatenate([source.shifts for source in old])
            size = np.copysign(np.linalg.norm(shifts, axis=0), shifts.sum(axis=0))
            rest = tuple(source for source in number.sources if source not in old)
            number = Linear(number.value, rest).with_error(size, category, name)
    return number


def rewritten(numbers: Mapping[Key, Linear], rewrite: Rewrite) -> dict[Key, Linear]:
    return {
        key: Linear(number.value, tuple(new for source in number.sources for new in rewrite(source))).merged()
        for key, number in numbers.items()
    }


def paired_by_count(numbers: Mapping[Key, Linear], data: Linear) -> dict[Key, Linear]:
    """A model's samples without a name count as the data's own if they are equally many."""
    partners = [s for s in data.of_category("statistics").sources if isinstance(s, Chain | Samples)]

    def rewrite(source: Any) -> list[ErrorSource]:
        if not isinstance(source, Samples) or source.category == "statistics":
            return [source]
        for partner in partners:
            is_open = not source.name or not partner.name
            if is_open and (paired := _paired(source, partner)):
                warn(
                    f"the model's {len(source.shifts)} {source.kind} samples are as many as the data's, and "
                    "are taken to be of the same configurations; say whose they are with "
                    "Resamples(ensemble=), and give the data to an Ensemble with a name"
                )
                return [paired]
        return [source]

    return rewritten(numbers, rewrite)


def check_samples(first: Linear, second: Linear) -> None:
    """For two results that are added: their samples must be the same, or of different ensembles."""
    ours, theirs = ([s for s in one.sources if isinstance(s, Chain | Samples)] for one in (first, second))
    for a, b in itertools.product(ours, theirs):
        if isinstance(a, Samples) and isinstance(b, Samples) and a.key == b.key:
            if a.origins and b.origins and not _tokens(ours, a.key) & _tokens(theirs, a.key):
                warn(
                    f"two sets of {len(a.shifts)} {a.kind} samples have no name, and are paired in their "
                    "order; say whose they are, with Resamples(ensemble=) or Ensemble(name=)"
                )
        elif a.category == b.category == "statistics" and not (a.labels and b.labels):
            may_be_one = a.name == b.name or not (a.name and b.name)
            if may_be_one:
                raise ValueError(
                    "the results' resamples differ, so their correlation is unknown; analyse each as an "
                    "Ensemble with its name and its configurations"
                )


def _sources(numbers: Iterable[Linear]) -> list[Any]:
    return [source for number in numbers for source in number.sources]


def _tokens(sources: list[Any], key: Any) -> set[str]:
    return {token for source in sources if source.key == key for token in source.origins}


def _paired(samples: Samples, partner: Chain | Samples) -> Samples | None:
    """The samples as those of the partner's configurations, if there is one for each."""
    kind = partner.kind if isinstance(partner, Samples) else "jackknife"
    if (samples.kind, len(samples.shifts)) != (kind, len(partner.shifts)):
        return None
    return replace(samples, name=partner.name, labels=partner.labels, scheme=partner.scheme)


def _named_ties(sources: list[Any]) -> Rewrite:
    """Samples that name their ensemble belong to its configurations, as soon as those are known."""
    data = [s for s in sources if isinstance(s, Chain | Samples) and s.category == "statistics" and s.name]

    def rewrite(source: Any) -> list[ErrorSource]:
        if not isinstance(source, Samples) or source.labels or source.category == "statistics":
            return [source]
        partners = [partner for partner in data if partner.name == source.name]
        fitting = {paired.labels: paired for one in partners if (paired := _paired(source, one))}
        if partners and len(fitting) != 1:
            raise ValueError(
                f"the {len(source.shifts)} {source.kind} samples of {source.name!r} cannot be matched with "
                f"its {len(partners[0].shifts)} configurations or samples here; give jackknife samples "
                "their configurations=, or another ensemble= if they are independent of these data"
            )
        return list(fitting.values()) or [source]

    return rewrite


def _shared_ties(sources: list[Any]) -> Rewrite:
    """One set of unnamed samples is one parameter, whichever data it was paired with."""
    ties: dict[str, dict[Any, Samples]] = {}
    for source in sources:
        if isinstance(source, Samples) and source.name:
            for token in source.origins:
                ties.setdefault(token, {}).setdefault(source.name, source)

    def rewrite(source: Any) -> list[ErrorSource]:
        if not isinstance(source, Samples) or source.category == "statistics":
            return [source]
        found = {name: tie for token in source.origins for name, tie in ties.get(token, {}).items()}
        if len(found) > 1:  # they cannot be the samples of two ensembles
            return [replace(source, name="", labels=None, scheme=None)]
        return [_paired(source, tie) or source for tie in found.values()] or [source]

    return rewrite


def _names_of_0_3(sources: list[Any]) -> Rewrite:
    """Release 0.3 saved each parameter on its own. Ours take those names where they meet them."""
    old = {source.name for source in sources if isinstance(source, Named) and source.parameter is None}

    def rewrite(source: Any) -> list[ErrorSource]:
        if not isinstance(source, Named) or source.parameter is None:
            return [source]
        errors = np.sqrt(np.diag(source.parameter.covariance)).tolist()
        if source.parameter.package == "gvar":
            names = [
                f"{_GVAR_OF_0_3}{error!r}" + "'" * errors[:k].count(error) for k, error in enumerate(errors)
            ]
        else:
            names = [f"{source.name} {k}" for k in range(len(errors))]
        if not old.issuperset(names):
            return [source]
        if source.parameter.package == "gvar":
            warn(
                f"a file of hlbl 0.3 knows its parameter by the error alone, so that is taken to be "
                f"{source.parameter.text}; make the file anew to be sure"
            )
        return [
            Named(source.category, row[None], name) for name, row in zip(names, source.shifts, strict=True)
        ]

    return rewrite


def _warn_of_twins(sources: list[Any]) -> None:
    """A gvar that is typed anew in another process is another gvar, which is seldom what is meant."""
    alike: dict[str, dict[str, bool]] = {}
    for source in sources:
        if isinstance(source, Named) and source.parameter and source.parameter.text:
            names = alike.setdefault(source.parameter.text, {})
            names[source.name] = source.parameter.was_saved or names.get(source.name, False)
    for text, names in alike.items():
        if len(names) > 1 and any(names.values()):
            warn(
                f"two different gvars have the same mean and error, {text}, and count as independent; if "
                "they stem from one parameter, analyse with one gvar, or name it in for_fit(parameters=)"
            )


def _warn_of_spellings(sources: list[Any]) -> None:
    """Terms on one ensemble that share no replica may just spell it differently, as r1 and H101r1."""
    spellings: dict[str, set[tuple[str, ...]]] = {}
    for source in sources:
        if getattr(source, "labels", None):
            spellings.setdefault(source.name, set()).add(tuple(source.labels.replicas))
    for name, found in spellings.items():
        for ours, theirs in itertools.permutations(sorted(found), 2):
            alike = [(a, b) for a in ours for b in theirs if a.endswith(b)]
            if alike and set(ours).isdisjoint(theirs):
                warn(
                    f"the replicas {alike[0][0]!r} and {alike[0][1]!r} of {name!r} count as independent; if "
                    "they are one, label their configurations alike"
                )


def _warn_of_counted_obs(sources: list[Any]) -> None:
    """Without idl, pyerrors numbers the configurations from 1, whichever they are."""
    chains = {(s.name, s.labels, isinstance(s.scheme, Window)) for s in sources if isinstance(s, Chain)}
    for name, labels, _ in (chain for chain in chains if chain[2]):
        is_counted = all((n == np.arange(len(n)) + 1).all() for _, n in labels.replicas.values())
        if is_counted and any(
            n == name and len(other) == len(labels) and other != labels for n, other, _ in chains
        ):
            warn(
                f"an Obs on {name!r} has the configurations 1, 2, 3, ..., and the data have as many with "
                "other numbers. They are matched by number; if they are the same ones, give the Obs its idl"
            )
