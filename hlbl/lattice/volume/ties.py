"""Ties the gvars of a stored correction to those of the model that it is used with."""

from dataclasses import replace
from typing import Any

import numpy as np

from hlbl._support.error_sources import Named
from hlbl._support.errors import warn
from hlbl._support.linear import Linear
from hlbl.lattice.volume.record import FiniteVolume, Term, name_in, named_terms, parameters_of


def tied_to(correction: FiniteVolume, model: Any) -> FiniteVolume:
    """A gvar that is typed anew is the same, if it has the same mean and error in the same place."""
    if not correction._parameters or not correction._parts:
        return correction
    live: dict[str, Named] = {}
    for name, (factor, part) in named_terms(model).items():
        stored = correction._parameters.get(name_in(correction, name, Term.of(factor, part)) or "", {})
        for path, parameter in parameters_of(part).items():
            if path in stored:
                live |= _twins(stored[path], parameter, f"{path} in {name}")

    def tied(source: Any) -> Any:
        if source.name not in live:
            return source
        return replace(live[source.name], shifts=source.shifts)

    parts = {
        name: Linear(one.value, tuple(map(tied, one.sources))) for name, one in correction._parts.items()
    }
    return replace(correction, _parts=parts)


def _twins(stored: Linear, live: Linear, what: str) -> dict[str, Named]:
    """The live source for each stored one that has another name."""
    theirs = _gvars(stored)
    ours = _gvars(live)
    if theirs.keys() == ours.keys() and all(_agree(theirs[name], ours[name]) for name in ours):
        return {}
    twins = {}
    for name, source in theirs.items():
        candidates = [own for own in (name, *ours) if own in ours and _agree(source, ours[own])]
        if candidates:
            twins[name] = ours.pop(candidates[0])
    if ours or len(twins) < len(theirs):
        raise ValueError(
            f"the correction has another gvar for {what} than the model, so their correlation is unknown; "
            "compute it with this model, or use finite_volume=True"
        )
    warn(f"the correction's gvar for {what} has the mean and error of the model's, and is taken to be it")
    return twins


def _gvars(number: Linear) -> dict[str, Named]:
    named = (source for source in number.sources if isinstance(source, Named))
    return {one.name: one for one in named if one.parameter and one.parameter.package == "gvar"}


def _agree(first: Named, second: Named) -> bool:
    """Whether both stand for equal numbers, and move the parameter alike."""
    assert first.parameter and second.parameter
    if first.parameter.text != second.parameter.text or first.shifts.shape != second.shifts.shape:
        return False
    return np.allclose(first.shifts, second.shifts, rtol=0, atol=1e-3 * first.error())
