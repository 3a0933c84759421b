"""`Ensemble.analyse`: derives all that the core needs from the table of measurements."""

import json
import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from hlbl._support.arrays import first_index, truth
from hlbl._support.error_sources import Chain, ErrorSource, Samples
from hlbl._support.errors import warn
from hlbl._support.files import PathLike
from hlbl._support.formats import json_text
from hlbl._support.linear import Linear
from hlbl._support.resampling import Resampling
from hlbl.integrate.profile import Profile, integrand, unit_length
from hlbl.lattice.analysis import corrections, curves, diagnostics, longest
from hlbl.lattice.analysis.averages import by_configuration, lone_entries, weighted_mean
from hlbl.lattice.analysis.core import Additions, MeanIntegrand, integrate, needed_lengths
from hlbl.lattice.analysis.ledger import Ledger
from hlbl.lattice.analysis.meaning import Meaning
from hlbl.lattice.analysis.measurements import Measurements, read_measurements
from hlbl.lattice.analysis.result import LatticeAmu, main_chains, total_of, with_curves
from hlbl.lattice.analysis.shares import with_share
from hlbl.lattice.analysis.span import Span
from hlbl.lattice.analysis.table import MeasurementTable
from hlbl.lattice.analysis.tail_fit import TailFit
from hlbl.lattice.geometry import warn_if_moved
from hlbl.lattice.volume.record import named_terms
from hlbl.models import Resamples
from hlbl.models.parameters import described, frozen_key, uncertain_parameters
from hlbl.qed.table import Table, as_table


@dataclass(frozen=True, kw_only=True)
class AnalysisOptions:
    """The arguments of `Ensemble.analyse` of the same names. `binning` is None for the Γ method."""

    cut: float | None
    unit: str
    finite_volume: Any
    tail: str | TailFit | None
    share: float | None
    subtract: bool
    spacing: Any
    spacing_power: float
    incomplete: str
    binning: Resampling | None
    threads: int | None
    table: Table | PathLike | None
    distance: str
    window: Any
    width: float | None

    @property
    def fit(self) -> TailFit | None:
        if isinstance(self.tail, TailFit):
            return self.tail
        return TailFit() if self.tail == "fit" else None

    def span(self, lengths: np.ndarray, radii: np.ndarray | None) -> Span:
        if radii is not None:  # the edges of the bins are lengths on the lattice
            return replace(Span.of_cut(radii[-1], lengths), is_fixed=False)
        if self.window is None:
            return Span.of_cut(self.cut, lengths)
        return Span.of_window(self.window, self.width, lengths)

    def check(self, model: Any) -> None:
        tail = "fit" if isinstance(self.tail, TailFit) else self.tail
        for name, value, allowed in (
            ("tail", "none" if tail is None else tail, ("model", "fit", "none")),
            ("incomplete", self.incomplete, ("refuse", "drop", "keep")),
            ("distance", self.distance, ("y", "longest")),
        ):
            if not isinstance(value, str) or value not in allowed:
                raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r}")
        subtract = truth(self.subtract, "subtract")
        if model is None and (
            tail == "model" or self.finite_volume is True or subtract or self.share is not None
        ):
            raise ValueError("tail='model', finite_volume=True, subtract and share need a model")
        if self.window is None and self.width is not None:
            raise ValueError("width smooths the edges of a window, and needs window=")
        if self.window is not None and (
            self.cut is not None or tail not in (None, "none") or self.distance != "y"
        ):
            raise ValueError("a window is in |y|, and takes the place of the cut and of the tail")
        if self.distance == "longest" and (self.finite_volume is not False or subtract or self.fit):
            raise ValueError("finite_volume, subtract and a fitted tail are for distance='y'")


def analysed(table: MeasurementTable, model: Any, options: AnalysisOptions) -> LatticeAmu:
    options.check(model)
    meaning = table.meaning
    scale = unit_length(options.unit)
    if model is not None and (meaning.method is None or meaning.variant is None):
        raise ValueError("a model needs the method and the variant of the data")
    if meaning.resampled and not table.has_known_configurations and options.binning is not None:
        options.binning.warn_unused("on rows that are resamples already")
    grid = read_measurements(meaning.y / scale, meaning.y)
    radii = longest.radii_up_to(table, options.cut, options.unit) if options.distance == "longest" else None
    span = options.span(grid.lengths, radii)
    needed = needed_lengths(grid.lengths, span, options.fit)
    shared = None if model is None else with_share(model, meaning.diagram, meaning.flavours, options.share)
    _check_order_of_samples(table, shared)
    table = _completed(table, grid, needed[grid.group], options.incomplete)
    terms = {} if shared is None else named_terms(shared)
    added = _additions(meaning, shared, grid, needed, options)
    if radii is None:
        mean = _mean(table, grid, options)
        makers = curves.of_lengths(mean, span, added, options.window is not None)
    else:
        means = [longest.held(_mean(table.up_to_edge(k), grid, options), r) for k, r in enumerate(radii)]
        mean = means[-1]
        makers = longest.curves(means, radii, span, added)
    whole = integrate(mean, span, added)
    ledger = Ledger(whole.parts, [_about(table, shared, span, added, options)], makers)
    profile = (
        _profile(meaning, shared, options) if len(terms) > 1 else next(iter(added.models.values()), None)
    )
    result = with_curves(
        ledger, mean.lengths if radii is None else radii, span.end, added, whole.fit, meaning.lepton
    )
    result = replace(result, unit=options.unit, distance=options.distance, model=result.model or profile)
    diagnostics.check_table(table, needed[grid.group])
    chains = list(main_chains(total_of(result)).values())
    if meaning.resampled == "jackknife" and not chains:  # their order still shows an autocorrelation
        _, samples = total_of(result).of_category("statistics").split()
        chains = [replace(one, labels=table.labels, scheme=Resampling()).as_chain() for one in samples]
    for chain in chains:
        if chain.error() > 1e-12 * abs(result.data.value):  # else its noise is that of rounding
            diagnostics.check_chain(chain)
    share = " + ".join(f"{_as_fraction(factor)} * {name}" for name, (factor, _) in terms.items())
    return replace(result, share="none in this diagram" if shared and not share else share)


def _check_order_of_samples(table: MeasurementTable, model: Any) -> None:
    resamples = [
        one
        for one in uncertain_parameters(model)
        if isinstance(one, Resamples) and one.configurations is None
    ]
    if not table.is_in_order and any(one.ensemble == table.meaning.name for one in resamples):
        warn(
            "the model's samples are taken in the order of the ensemble's `configurations`, which is not the "
            "order of your rows; give Resamples its configurations="
        )


def _additions(
    meaning: Meaning, model: Any, grid: Measurements, needed: np.ndarray, options: AnalysisOptions
) -> Additions:
    correction = corrections.for_ensemble(meaning, model, needed[grid.group], options)
    where = meaning, grid, unit_length(options.unit), needed
    terms = {} if model is None else named_terms(model)
    return Additions(
        corrections={} if correction is None else corrections.of_ensemble(correction, *where),
        models={name: _profile(meaning, factor * part, options) for name, (factor, part) in terms.items()},
        model_tail=options.tail in (None, "model") and options.window is None,
        fit=options.fit,
        subtract=options.subtract,
        spacing=options.spacing,
        spacing_power=options.spacing_power,
        response=None
        if correction is None or options.spacing is None
        else corrections.response_to_spacing(correction, *where),
    )


def _about(
    table: MeasurementTable, model: Any, span: Span, added: Additions, options: AnalysisOptions
) -> dict[str, Any]:
    """The record of this analysis, as JSON has it."""
    meaning = table.meaning
    terms = {} if model is None else named_terms(model)
    record = {
        **{name: getattr(meaning, name) for name in ("name", "lattice", "method", "diagram", "flavours")},
        "token": table.token if meaning.name == meaning.lattice else "",
        "geometry": meaning.geometry and vars(meaning.geometry),
        "variant": meaning.variant and str(meaning.variant),
        "reweighted": bool(meaning.was_reweighted or np.ptp(table.weights)),
        "effective_configurations": diagnostics.effective_number(table.weights),
        "cut": span.end,
        "window": None if options.window is None else [span.start, span.end],
        "width": span.width,
        **{name: getattr(options, name) for name in ("unit", "distance", "subtract", "spacing_power")},
        "has_tail": bool(added.fit or (added.model_tail and model)),
        "model": model and repr(model),
        "terms": {name: factor for name, (factor, _) in terms.items()},
        "parameters": {name: described(part) for name, (_, part) in terms.items()},
        "corrected": list(added.corrections),
    }
    return dict(json.loads(json_text(record)))


def _as_fraction(factor: float) -> str:
    ratio = Fraction(factor).limit_denominator(100)
    return str(ratio) if math.isclose(ratio, factor, rel_tol=1e-9) else f"{factor:.6g}"


def _completed(
    table: MeasurementTable, grid: Measurements, wanted: np.ndarray, incomplete: str
) -> MeasurementTable:
    """Without the configurations and sources that cannot be used. `wanted` are the vertices that count."""
    if table.meaning.geometry is not None:
        for y in table.meaning.ys[wanted]:
            warn_if_moved(table.meaning.geometry, y.astype(int))
    if not table.weights.any():
        raise ValueError("the reweighting factors add up to zero")
    table = _without_lone_loops(table.kept(table.weights != 0), wanted, incomplete)
    gaps = (table.counts == 0) & wanted
    scarce = np.count_nonzero(~gaps, axis=0) < (1 if incomplete == "refuse" else min(2, len(gaps)))
    if scarce.any():
        raise ValueError(
            f"too few configurations have a finite value at |y| = {grid.y[scarce].min():g}; use a smaller cut"
        )
    if not gaps.any() or (incomplete == "keep" and not table.meaning.resampled):
        return table
    conf, k = first_index(gaps)
    is_complete = ~gaps.any(axis=1)
    problem = f"configuration {table.name_of(conf)} has no finite value at |y| = {grid.y[k]:g}"
    if more := np.count_nonzero(~is_complete) - 1:
        problem += f", and {more} more lack some"
    if incomplete == "refuse" or not is_complete.any():
        raise ValueError(f"{problem}; use a smaller cut, or incomplete='keep' or 'drop' (--incomplete)")
    warn(f"{problem}; such configurations are left out")
    return _without_lone_loops(table.kept(is_complete), wanted, "refuse")


def _without_lone_loops(table: MeasurementTable, wanted: np.ndarray, incomplete: str) -> MeasurementTable:
    entries = table.entries
    is_lone = lone_entries(table.entries)
    matter = np.flatnonzero(is_lone & wanted[entries.vertex])
    if len(matter):
        where = table.meaning.vertex_name(entries.vertex[matter[0]])
        if entries.family.any():
            where += f" on the time slice {entries.family[matter[0]]:g}"
        conf = table.name_of(entries.configuration[matter[0]])
        problem = f"the mean loop of (2+2) needs two configurations, but only {conf} has {where}"
        if incomplete == "refuse":
            raise ValueError(f"{problem}; incomplete='keep' (--incomplete) leaves such sources out")
        warn(f"{problem}; {len(matter)} such measurements are left out")
    return replace(table, entries=entries.kept(~is_lone))


def mean_of(table: MeasurementTable, binning: Resampling | None) -> tuple[Linear, np.ndarray]:
    """f per 1/m_μ at each vertex, and how many configurations have it."""
    meaning = table.meaning
    f, counts = by_configuration(table.entries, table.weights, len(meaning.y))
    present = counts > 0
    mean, shifts = weighted_mean(f, present, table.weights)
    sources: list[ErrorSource] = []
    if meaning.resampled and len(f) > 1:
        samples = Samples("statistics", np.where(present, f - mean, 0), meaning.resampled, meaning.name)
        if table.has_known_configurations:
            samples = replace(samples, labels=table.labels, scheme=binning)
        elif meaning.name == meaning.lattice:
            samples = replace(samples, name="", origins=(table.token,))
        sources.append(samples)
    elif not meaning.resampled:
        # Vertices that were measured on other configurations are other terms, each with its own step.
        patterns, kind = np.unique(present, axis=1, return_inverse=True)
        for k, rows in enumerate(patterns.T):
            if rows.sum() > 1:
                own = shifts[rows] * (kind.ravel() == k)
                sources.append(Chain("statistics", own, meaning.name, table.labels.picked(rows), binning))
    return Linear(mean, tuple(sources)) * table.factor, present.sum(axis=0)


def _mean(table: MeasurementTable, grid: Measurements, options: AnalysisOptions) -> MeanIntegrand:
    f, present = mean_of(table, options.binning)
    averaging = grid.spread(np.eye(len(grid.lengths)))
    if present.max() == 1:
        warn("there is one configuration, so there is no statistical error")
    usable = (present < min(2, present.max())) @ averaging == 0
    f = f @ (unit_length(options.unit) * averaging)
    return MeanIntegrand(grid.lengths, f, usable, options.unit, table.meaning.name)


def _profile(meaning: Meaning, model: Any, options: AnalysisOptions) -> Profile:
    """The integrals of a model that cannot change unseen are kept for the next analysis."""
    settings = {name: getattr(meaning, name) for name in ("variant", "method", "lepton")}
    settings |= {"threads": options.threads, "table": as_table(options.table), "distance": options.distance}
    key = frozen_key(model)
    kept = [] if key is None else _room_for(key, *settings.values())
    if not kept:
        kept.append(integrand(model, [], **settings))
    return kept[0]


@lru_cache(maxsize=32)
def _room_for(*key: Any) -> list[Profile]:
    return []
