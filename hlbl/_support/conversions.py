"""Carries a `Linear` to and from gvar, pyerrors and JSON."""

from collections.abc import Hashable, Iterator
from dataclasses import fields, replace
from functools import cache
from typing import Any

import numpy as np

from hlbl._support.arrays import Array
from hlbl._support.error_sources import Chain, Named, Samples, Source, Variables, usual_step
from hlbl._support.linear import Linear
from hlbl._support.resampling import Resampling
from hlbl._support.uncertain import central_value, is_obs, linear_combination

# Sources that were gvars before they were saved have names that start so.
SAVED_GVAR = "gvar "
_KINDS: dict[str, Any] = {"named": Named, "samples": Samples, "chain": Chain}


def unpacked(number: Linear, gvars: bool = True) -> Linear:
    """With Obs, and gvars too if asked, resolved into what they depend on."""
    sources: list[Source] = []
    for source in number.merged().sources:
        if isinstance(source, Variables) and is_obs(source.numbers[0]):
            for obs, slopes in zip(source.numbers, source.shifts, strict=True):
                sources += _sources_of_obs(obs, slopes, source.category)
        elif isinstance(source, Variables) and gvars:
            sources += _sources_of_gvars(source)
        else:
            sources.append(source)
    return Linear(number.value, tuple(sources)).merged()


def in_one_form(numbers: dict[Any, Linear]) -> dict[Any, Linear]:
    """Unpacked alike. gvars are too if some were saved, so that the saved ones meet the live ones."""
    sources = (source for number in numbers.values() for source in number.sources)
    was_saved = any(isinstance(source, Named) and source.name.startswith(SAVED_GVAR) for source in sources)
    return {key: unpacked(number, was_saved) for key, number in numbers.items()}


def _sources_of_obs(obs: Any, slopes: Array, category: str) -> Iterator[Source]:
    for name in obs.mc_names:
        replicas = sorted(obs.e_content[name])
        labels = tuple((one.partition("|")[2], int(number)) for one in replicas for number in obs.idl[one])
        shifts = np.concatenate([obs.deltas[one] for one in replicas]) / len(labels)
        yield Chain(category, np.multiply.outer(shifts, slopes), name, labels, usual_step(labels))
    for name, part in obs.covobs.items():
        for k, shift in enumerate(_square_root(part.cov) @ part.grad.ravel()):
            yield Named(category, shift * slopes[None], name if part.N == 1 else f"{name} {k}")


def _sources_of_gvars(source: Variables) -> Iterator[Source]:
    """A gvar has no name, so each primary one is known by its mean and error."""
    import gvar

    numbers = np.array(source.numbers)
    primaries = sorted(gvar.dependencies(numbers, all=True), key=lambda primary: (primary.mean, primary.sdev))
    names = [f"{SAVED_GVAR}{primary.mean!r} +- {primary.sdev!r}" for primary in primaries]
    derivatives = np.array([gvar.deriv(numbers, primary) for primary in primaries])
    for k, row in enumerate(_square_root(gvar.evalcov(primaries)) @ derivatives if primaries else ()):
        name = names[k] + "'" * names[:k].count(names[k])
        yield Named(source.category, np.tensordot(row, source.shifts, 1)[None], name)


def _square_root(covariance: Array) -> Array:
    """R with Rᵀ R = covariance."""
    errors = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / np.outer(errors + (errors == 0), errors + (errors == 0)))
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T * errors)


def to_json(number: Linear) -> dict[str, Any]:
    def record(source: Source) -> dict[str, Any]:
        members = {field.name: getattr(source, field.name) for field in fields(source)}
        scheme = {"scheme": vars(members["scheme"])} if members.get("scheme") else {}
        return {
            "source": type(source).__name__.lower(),
            **members,
            "shifts": source.shifts.tolist(),
            **scheme,
        }

    return {
        "value": number.value.tolist(),
        "sources": [record(source) for source in unpacked(number).sources],
    }


def from_json(record: dict[str, Any]) -> Linear:
    value, sources = np.array(record["value"], dtype=float), []
    for members in map(dict, record["sources"]):
        members["shifts"] = shifts = np.array(members["shifts"], dtype=float)
        if "labels" in members:
            members["labels"] = tuple((str(replica), int(number)) for replica, number in members["labels"])
            members["scheme"] = members["scheme"] and Resampling(**members["scheme"])
        if (
            shifts.shape != (len(members.get("labels", shifts)), *value.shape)
            or not np.isfinite(shifts).all()
        ):
            raise ValueError(f"its source of error {members['name']!r} is damaged")
        sources.append(_KINDS[members.pop("source")](**members))
    if not np.isfinite(value).all():
        raise ValueError("a value is not finite")
    return Linear(value, tuple(sources))


def to_gvar(number: Linear) -> Any:
    import gvar

    total = gvar.gvar(float(number), 0)
    for source in unpacked(number, gvars=False).independent():
        if isinstance(source, Variables):
            combined = source.combined()
            total += combined - central_value(combined)
            continue
        shifts = source.unit_shifts() if isinstance(source, Samples) else source.shifts
        if isinstance(source, Chain) and shifts.any():
            shifts = shifts * source.error() / np.linalg.norm(shifts)
        members = source.labels if isinstance(source, Chain) else range(len(shifts))
        total += gvar.wsum_gvar(
            np.array(shifts), np.array([_unit(gvar.gvar, source.key, m) for m in members])
        )
    return total


@cache
def _unit(factory: Any, key: Hashable, member: Hashable) -> Any:
    """One gvar for each member of each source, so that results stay correlated after their conversion."""
    return factory(0, 1)


def to_obs(number: Linear) -> Any:
    import pyerrors

    parts = [pyerrors.cov_Obs(0.0, 0.0, "hlbl")]
    for source in unpacked(number).independent():
        if isinstance(source, Samples):  # as a history without autocorrelation
            labels = tuple(("", k + 1) for k in range(len(source.shifts)))
            source = Chain(
                source.category, source.unit_shifts(), f"{source.name} {source.kind}".strip(), labels, 1
            )
        if not source.shifts.any():
            continue
        if isinstance(source, Named):
            parts.append(float(source.shifts[0]) * pyerrors.cov_Obs(0.0, 1.0, _without_bars(source.name)))
            continue
        replicas = replace(source, shifts=len(source.shifts) * source.shifts).replicas()
        names = [_without_bars(source.name) + f"|{name}" * bool(name) for name in replicas]
        numbers, deltas = zip(*replicas.values(), strict=True)
        parts.append(pyerrors.Obs(deltas, names, idl=[n.tolist() for n in numbers], means=[0.0] * len(names)))
    return linear_combination(np.ones(len(parts[1:] or parts)), parts[1:] or parts, float(number))


def _without_bars(name: str) -> str:
    """In pyerrors a bar parts the ensemble from the replica."""
    return name.replace("|", "/")
