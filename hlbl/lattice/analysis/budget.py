"""`Ensemble.analyse`: derives all that the core needs from what the ensemble knows."""

from __future__ import annotations

import copy
import math
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hlbl._support.arrays import Array, first_index, truth
from hlbl._support.conversions import in_one_form
from hlbl._support.error_sources import Chain, Samples, Source, usual_step
from hlbl._support.errors import warn
from hlbl._support.files import PathLike
from hlbl._support.linear import Linear
from hlbl._support.resampling import Resampling
from hlbl.integrate.profile import Profile, integrand, unit_length
from hlbl.lattice.analysis import corrections, longest
from hlbl.lattice.analysis.averages import by_configuration, weighted_mean
from hlbl.lattice.analysis.core import Additions, Curve, Integral, check_cut, integrate, needed_lengths
from hlbl.lattice.analysis.measurements import Measurements, read_measurements
from hlbl.lattice.analysis.result import LatticeAmu, chains_of, total_of, with_curves
from hlbl.lattice.analysis.shares import check_share, with_share
from hlbl.lattice.analysis.tail_fit import TailFit
from hlbl.lattice.geometry import Geometry, warn_if_moved
from hlbl.lattice.volume import FiniteVolume, finite_volume
from hlbl.lattice.volume.record import check_model, check_purpose, named_terms
from hlbl.models import LeptonLoop, ModelSum, PionPole, ScalarLoop
from hlbl.qed.table import Table, as_table

if TYPE_CHECKING:
    from hlbl.lattice.analysis.ensemble import Ensemble


class Wishes(NamedTuple):
    """The arguments of `Ensemble.analyse` of the same names."""

    cut: float | None
    unit: str
    tail: str | TailFit | None
    share: float | None
    subtract: bool
    spacing: Any
    spacing_power: float
    incomplete: str
    threads: int | None
    table: Table | PathLike | None
    distance: str


def description(geometry: Geometry | None) -> str:
    """The name of an ensemble that has none."""
    if geometry is None:
        return "unnamed"
    return f"{'x'.join(map(str, sorted(geometry.extents)))} at {geometry.spacing / unit_length('fm'):.3g} fm"


def scheme(bin_size: int | None, resampling: str, samples: int, seed: int) -> Resampling | None:
    """None stands for the Γ method."""
    chosen = Resampling(resampling, 1 if bin_size is None else bin_size, samples, seed)
    if resampling == "jackknife":
        chosen.warn_unused("without the bootstrap", "samples", "seed")
        chosen = Resampling(bin_size=chosen.bin_size)
    return None if bin_size is None and resampling == "jackknife" else chosen


def analysed(
    data: Ensemble, model: Any, volume: Any, binning: Resampling | None, wishes: Wishes
) -> LatticeAmu:
    scale = unit_length(wishes.unit)
    grid = read_measurements(data.y / scale, data.y)
    (model_tail, fit), radii = _kind_of_tail(wishes.tail, model), _radii(data, volume, wishes)
    cut = check_cut(wishes.cut if radii is None else radii[-1], grid.lengths)
    needed = needed_lengths(grid.lengths, cut, fit)
    if model is None and (volume is True or truth(wishes.subtract, "subtract") or wishes.share is not None):
        raise ValueError("finite_volume=True, subtract and share need a model")
    if model is not None and (data.method is None or data.variant is None):
        raise ValueError("a model needs the method and the variant of the data")
    shared = None if model is None else with_share(model, data.diagram, data.flavours, wishes.share)
    data = _completed(data, grid, needed, wishes.incomplete)

    def within(edge: int) -> Curve:
        part = copy.copy(data)
        part._entries = data._entries._replace(values=data._within[edge])
        return _curve(part, grid, binning, wishes.unit)

    curve = (
        _curve(data, grid, binning, wishes.unit)
        if radii is None
        else longest.held(within(len(radii) - 1), cut)
    )
    added = _corrections(data, shared, volume, grid, needed, wishes)
    terms = {} if shared is None else named_terms(shared)
    models = {name: _profile(data, factor * part, wishes) for name, (factor, part) in terms.items()}
    additions = Additions(
        added, models, model_tail, fit, wishes.subtract, wishes.spacing, wishes.spacing_power
    )
    whole = integrate(curve, cut, additions)
    parts = {key: _on_the_chain(part, curve.f) for key, part in in_one_form(whole.parts).items()}
    profile = next(iter(models.values()), None)
    if shared is not None and len(models) > 1:
        profile = _profile(data, shared, wishes)
    result = with_curves(Integral(parts, whole.fit), curve, cut, added, profile, data.lepton)
    if radii is not None:
        result = longest.with_partial_sums(result, radii, within)
    _warn_of_autocorrelation(result)
    described = " + ".join(f"{_as_fraction(factor)} * {name}" for name, (factor, _) in terms.items())
    return replace(result, share=described or "none in this diagram" * (shared is not None))


def _radii(data: Ensemble, volume: Any, wishes: Wishes) -> np.ndarray | None:
    if not isinstance(wishes.distance, str) or wishes.distance not in ("y", "longest"):
        raise ValueError(f"distance must be 'y' or 'longest', not {wishes.distance!r}")
    if wishes.distance == "y":
        return None
    if volume is not False or wishes.subtract or wishes.tail not in (None, "model", "none"):
        raise ValueError("finite_volume, subtract and a fitted tail are for distance='y'")
    return longest.radii_up_to(data, wishes.cut, wishes.unit)


def _as_fraction(factor: float) -> str:
    ratio = Fraction(factor).limit_denominator(100)
    return str(ratio) if math.isclose(ratio, factor, rel_tol=1e-9) else f"{factor:.6g}"


def _kind_of_tail(tail: Any, model: Any) -> tuple[bool, TailFit | None]:
    if isinstance(tail, TailFit):
        return False, tail
    if not (tail is None or (isinstance(tail, str) and tail in ("model", "fit", "none"))):
        raise ValueError(f"tail must be 'model', 'fit', 'none' or a TailFit, not {tail!r}")
    if tail == "model" and model is None:
        raise ValueError("tail='model' needs a model")
    return tail in (None, "model"), TailFit() if tail == "fit" else None


def _completed(data: Ensemble, grid: Measurements, needed: np.ndarray, incomplete: str) -> Ensemble:
    if incomplete not in ("refuse", "drop", "keep"):
        raise ValueError(f"incomplete must be 'refuse', 'drop' or 'keep', not {incomplete!r}")
    wanted = needed[grid.group]
    if data.geometry is not None:
        for y in data.ys[wanted]:
            warn_if_moved(data.geometry, y.astype(int))
    gaps = (data._entries.counts((len(data.configurations), len(data.y))) == 0) & wanted
    scarce = np.count_nonzero(~gaps, axis=0) < (min(2, len(gaps)) if incomplete != "refuse" else 1)
    if scarce.any():
        raise ValueError(
            f"too few configurations have a finite value at |y| = {grid.y[scarce].min():g}; use a smaller cut"
        )
    if not gaps.any() or incomplete == "keep":
        return data
    (conf, k), more = first_index(gaps), np.count_nonzero(gaps.any(axis=1)) - 1
    problem = f"configuration {data.configurations[conf]} has no finite value at |y| = {grid.y[k]:g}"
    problem += f", and {more} more lack some" * bool(more)
    if incomplete == "refuse" or gaps.any(axis=1).all():
        raise ValueError(f"{problem}; use a smaller cut, or incomplete='keep' or 'drop' (--incomplete)")
    warn(f"{problem}; such configurations are left out")
    return data._kept(np.asarray(~gaps.any(axis=1)))


def mean_of(data: Ensemble, binning: Resampling | None = None) -> tuple[Linear, np.ndarray]:
    """f per 1/m_μ at each vertex, and how many configurations have it."""
    f, counts = by_configuration(data._entries, data._weights, len(data.y))
    mean, shifts = weighted_mean(f, counts > 0, data._weights)
    lattice, labels = description(data.geometry), tuple(data._labels)
    if data.resampled:
        name = data.name * (data.name != lattice)
        source: Source = Samples("statistics", np.where(counts, f - mean, 0), data.resampled, name)
    else:
        source = Chain("statistics", shifts, data.name, labels, usual_step(labels), binning, lattice)
    return Linear(mean, (source,) * (len(labels) > 1) + data._other_sources), np.count_nonzero(counts, axis=0)


def plain_mean(data: Ensemble) -> tuple[Array | None, Array | None]:
    """With the jackknife's error. One configuration has no error, and no (2+2) diagram."""
    try:
        f, present = mean_of(data, Resampling())
    except ValueError:
        return None, None
    return np.where(present, f.value, np.nan), np.where(
        present > 1, f.errors(), np.nan
    ) if f.sources else None


def _curve(data: Ensemble, grid: Measurements, binning: Resampling | None, unit: str) -> Curve:
    if data.resampled and binning is not None:
        binning.warn_unused("on rows that are resamples already")
    (f, present), averaging = mean_of(data, binning), grid.spread(np.eye(len(grid.lengths)))
    if present.max() == 1:
        warn("there is one configuration, so there is no statistical error")
    usable = (present < min(2, present.max())) @ averaging == 0
    diagram = f"{data.diagram} {data.flavours}"
    return Curve(grid.lengths, f @ (unit_length(unit) * averaging), usable, unit, data.name, diagram)


def _corrections(
    data: Ensemble,
    model: ModelSum | None,
    volume: Any,
    grid: Measurements,
    needed: np.ndarray,
    wishes: Wishes,
) -> dict[str, Linear]:
    if isinstance(volume, FiniteVolume):
        check_purpose(volume, "the data have", variant=data.variant, method=data.method, lepton=data.lepton)
        if model is not None:
            check_model(volume, model)
        else:
            check_share(volume, data.diagram, data.flavours)
    elif not truth(volume, "finite_volume"):
        return {}
    elif data.geometry is None or model is None or data.variant is None or data.method is None:
        raise ValueError(
            "the data have no geometry; compute the correction with finite_volume, and pass that"
        )
    else:
        settings: dict[str, Any] = {"threads": wishes.threads, "table": wishes.table, "lepton": data.lepton}
        ys = data.ys[needed[grid.group]]
        volume = finite_volume(model, data.geometry, ys, data.variant, data.method, **settings)
    if data.geometry is None:
        matches = corrections.same_length(volume, data.y)
    else:
        matches = corrections.same_vertex(volume, data.geometry, data.ys, data.method)
    return corrections.from_box(
        volume, matches, grid, unit_length(wishes.unit), needed, f"{data.name} {data.diagram}"
    )


def _profile(data: Ensemble, model: ModelSum, wishes: Wishes) -> Profile:
    """Built-in models of plain numbers cannot change, so their integrals are kept for the next analysis."""
    is_constant = all(
        type(part) in (PionPole, ScalarLoop, LeptonLoop)
        and all(type(v) in (float, int, str) for v in vars(part).values())
        for _, part in model.terms
    )
    make = _kept_profile if is_constant else _kept_profile.__wrapped__
    return make(
        model, data.variant, data.method, wishes.threads, as_table(wishes.table), data.lepton, wishes.distance
    )


@lru_cache(maxsize=8)
def _kept_profile(
    model: ModelSum,
    variant: Any,
    method: Any,
    threads: int | None,
    table: Table,
    lepton: float,
    distance: str,
) -> Profile:
    return integrand(
        model, [], variant, method, threads=threads, table=table, lepton=lepton, distance=distance
    )


def _on_the_chain(part: Linear, f: Linear) -> Linear:
    """A model's jackknife samples count as the ensemble's own if there is one for each configuration."""

    def moved(source: Source) -> Source:
        if isinstance(source, Samples) and source.kind == "jackknife":
            count = len(source.shifts)
            for chain in (
                chain for chain in f.sources if isinstance(chain, Chain) and len(chain.labels) == count
            ):
                shifts = (source.shifts.mean(axis=0) - source.shifts) * (count - 1) / count
                return replace(chain, category=source.category, shifts=shifts)
        return source

    return Linear(part.value, tuple(map(moved, part.sources)))


def _warn_of_autocorrelation(result: LatticeAmu) -> None:
    for chain in chains_of(total_of(result)):
        found = chain.autocorrelation()
        if found.is_too_short:
            warn(
                f"{chain.name} has only {found.steps} configurations at tau_int = {found.tau:.1f}, so "
                "its error is "
                "likely too small; is the thermalisation cut?"
            )
        elif found.is_significant and found.variance > 2 * chain.error() ** 2:
            warn(
                f"the bins are too short for tau_int = {found.tau:.1f}, so the error is too small; leave "
                "out bin_size"
            )
