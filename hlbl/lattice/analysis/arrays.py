"""`estimate_amu`: the analysis of bare arrays, gvars and Obs."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support import conversions, uncertain
from hlbl._support.autocorrelation import gamma_method
from hlbl._support.constants import M_MU
from hlbl._support.error_sources import ErrorSource, Samples
from hlbl._support.errors import warn
from hlbl._support.identities import token_of
from hlbl._support.linear import ZERO, Linear
from hlbl._support.resampling import Resampling
from hlbl._support.uncertain import centres
from hlbl.integrate.profile import UNITS, Profile, unit_length
from hlbl.integrate.results import Estimate, in_units_of_1e11
from hlbl.lattice.analysis import corrections, curves
from hlbl.lattice.analysis.core import (
    Additions,
    Integral,
    MeanIntegrand,
    integrate,
    needed_lengths,
    spacing_with,
)
from hlbl.lattice.analysis.ledger import Ledger
from hlbl.lattice.analysis.measurements import AXES, Measurements, name_axes, read_measurements
from hlbl.lattice.analysis.result import LatticeAmu, parts_of, total_of, with_curves
from hlbl.lattice.analysis.span import Span
from hlbl.lattice.analysis.tail_fit import TailFit
from hlbl.lattice.analysis.trapezoid import cumulative, weights_up_to
from hlbl.lattice.volume.record import FiniteVolume, check_purpose, check_same_model

# In units of 1/m_μ, this is 19 fm: more than any lattice reaches.
_LONGEST_PLAUSIBLE = 10.0
Tail = Profile | TailFit | str | None


def estimate_amu(
    y: ArrayLike,
    f: Any,
    *,
    cut: float | None = None,
    tail: Tail | Sequence[Tail] = None,
    resampling: str = "jackknife",
    bin_size: int = 1,
    samples: int = 1000,
    seed: int = 0,
    unit: str | None = None,
    resampled: str | None = None,
    axes: str | None = None,
    correction: Any = None,
    spacing: Any = None,
    spacing_power: float = 2.0,
    spacing_error: Any = None,
) -> LatticeAmu:
    """a_μ from f(|y|): the trapezoid from f(0) = 0 up to the cut, plus a correction and a tail.

    The error leaves out the trapezoid's bias, autocorrelation beyond a bin, and the choice of a fit's window.
    There is a warning if one of them exceeds it. `Ensemble.analyse` includes them all.

    Parameters
    ----------
    y : array_like, shape (n,)
        Lengths in `unit`, in any order. Values at repeated lengths are averaged.
    f : array_like
        Per `unit`, as [configuration, |y|], or one row of numbers, Obs or gvars, or a Corr. An axis for
        several variants comes before |y|. Entries that the result does not need may be NaN.
    cut : float, optional
        In `unit`; by default the last length.
    tail : Profile, TailFit or "fit", optional
        What lies beyond the cut: a model's `hlbl.integrand` for the data's variant and method, or a fit.
        For several variants, list one profile for each.
    resampling : {"jackknife", "bootstrap"}
        Over bins of `bin_size` configurations. The bootstrap draws `samples` times, from `seed`.
    bin_size, samples, seed : int
        An option that has no effect on the input gives a warning.
    unit : {"1/m_mu", "fm"}, optional
        By default 1/m_μ, with a warning where that is in doubt.
    resampled : {"jackknife", "bootstrap"}, optional
        Says that the rows of `f` are such samples already.
    axes : str, optional
        The order of the axes of `f`, such as "conf y variant".
    correction : FiniteVolume or array_like of shape (n,), optional
        Added to the data. Plain errors count as fully correlated. For several variants, list one for each.
    spacing_error, spacing : float, gvar or Obs, optional
        The relative error of the lattice spacing, or that spacing itself as a gvar or an Obs. The earlier
        `spacing` takes the pair (a, error) for a number.
    spacing_power : float
        The data's f d|y| is taken to vary like a to this power. For masses far above the muon's it is 2,
        and else less. A given cut, and a model's parameters, stay fixed.

    Returns
    -------
    LatticeAmu

    Raises
    ------
    ValueError
        If the shapes do not fit, a needed entry cannot be used, the tail's fit fails, or the tail and the
        correction differ in variant, method, lepton or share.

    Examples
    --------
    >>> import numpy as np
    >>> from hlbl.lattice import estimate_amu
    >>> f = 1e-10 * np.array([[1.0, 2.1, 2.91], [1.0, 1.9, 3.09]])
    >>> print(estimate_amu([0.5, 1.0, 1.5], f, unit="fm"))
    data, to 1.5 fm                22.50(28)e-11
    finite volume                          0e-11
    tail                                   0e-11
    total                          22.50(28)e-11
    """
    if spacing is not None and spacing_error is not None:
        raise ValueError("give spacing_error or spacing, not both")
    spacing = spacing_with(spacing_error) if spacing is None else spacing
    data = read_measurements(y, f)
    names = name_axes(f, data, axes)
    data = replace(data, y_axis=names.index("y"))
    scheme = Resampling(resampling, bin_size, samples, seed)
    if resampled is not None:
        uncertain.check_resampling(resampled, "resampled")
    if "conf" not in names:
        why = "on Obs and gvars" if data.values.dtype == object else "on a single row"
        scheme.warn_unused(why)
        if resampled is not None:
            warn(f"resampled={resampled!r} has no effect {why}")
    elif resampled is not None:
        scheme.warn_unused("on rows that are resamples already")
    span = Span.of_cut(cut, data.lengths)

    def result(values: np.ndarray, tail: Tail, correction: Any) -> LatticeAmu:
        """For one variant: `values` is [configuration, y] or [y]."""
        tail = _check_tail(tail, correction)
        profile = tail if isinstance(tail, Profile) else None
        fit = tail if isinstance(tail, TailFit) else None
        scale = _unit_length(unit, data, profile)
        needed = needed_lengths(data.lengths, span, fit)
        data.require(needed[data.group], "; a smaller cut leaves it out")
        curve = _curve(data, values, scheme, resampled, unit or "1/m_mu")
        added = _corrections(correction, data, scale, needed)
        additions = Additions(
            added, {"": profile} if profile else {}, True, fit, False, spacing, spacing_power
        )
        has_errors = bool(curve.f.sources or added or spacing is not None)
        whole = integrate(curve, span, additions, quadrature=has_errors)
        lepton = profile.lepton if profile else getattr(correction, "lepton", M_MU)
        ledger = Ledger(_narrowed(whole).parts, [], curves.of_lengths(curve, span, additions, False, False))
        found = with_curves(ledger, curve.lengths, span.end, additions, whole.fit, lepton)
        found = replace(found, unit=curve.unit, model=found.model or profile)
        history = data.averaged(values) if values.ndim == 2 and resampled is None else None
        if has_errors:
            _warn_of_omissions(found, whole, history)
        if profile:
            found = replace(found, tail=profile.tail(span.end * scale / UNITS[profile.unit]))
        return _in_the_datas_form(found, data, values)

    rows = data.values.transpose([names.index(name) for name in AXES if name in names])
    if "variant" not in names:
        return result(rows, _one_each(tail, 1, "tail")[0], correction)
    each = zip(
        rows, _one_each(tail, len(rows), "tail"), _one_each(correction, len(rows), "correction"), strict=True
    )
    return LatticeAmu.stacked([result(*one) for one in each])


def _curve(
    data: Measurements, values: np.ndarray, scheme: Resampling, resampled: str | None, unit: str
) -> MeanIntegrand:
    present = (
        np.isfinite(centres(values) if values.dtype == object else values).reshape(-1, len(data.y)).all(0)
    )
    values = np.where(present, values, 0.0)
    if values.ndim == 1:
        f = Linear.of(values, "statistics")
    elif resampled is not None and len(values) < 2:
        raise ValueError(f"{len(values)} resamples are too few for an error")
    else:
        mean = values.mean(axis=0)
        samples = values if resampled else scheme.means(values)
        kind = resampled or scheme.resampling
        f = Linear(mean, (Samples("statistics", samples - mean, kind, origins=(token_of(values),)),))
    averaging = data.spread(np.eye(len(data.lengths)))
    return MeanIntegrand(data.lengths, f @ averaging, ~present @ averaging == 0, unit)


def _corrections(correction: Any, data: Measurements, scale: float, needed: np.ndarray) -> dict[str, Linear]:
    if isinstance(correction, FiniteVolume):
        matches = corrections.same_length(correction, scale * data.y)
        return corrections.from_box(correction, matches, data, scale, needed, "")
    return {} if correction is None else corrections.from_numbers(correction, data, needed)


def _narrowed(whole: Integral) -> Integral:
    """Without the errors that `estimate_amu` has never counted."""

    def counts(row: str, source: ErrorSource) -> bool:
        return row != "tail" or not (
            source.category == "fit" or getattr(source, "name", "").startswith("tail")
        )

    parts = {
        key: part.only(partial(counts, key[0])) for key, part in whole.parts.items() if key[0] != "quadrature"
    }
    return Integral(parts, whole.fit)


def _warn_of_omissions(found: LatticeAmu, whole: Integral, history: np.ndarray | None) -> None:
    """Only what stands out from its own noise is worth a warning."""
    omitted = {
        "the trapezoid's bias": 2 / 3 * whole.parts["quadrature", ""].error()
    }  # the least that it may be
    if history is not None:
        shifts = np.nan_to_num(history) @ weights_up_to(found.y, found.cut) / len(history)
        chain = gamma_method([shifts - shifts.mean()], len(shifts))
        excess = chain.is_significant * max(chain.variance - found.data.error**2, 0)
        omitted[f"autocorrelation, with tau_int = {chain.tau:.1f}"] = math.sqrt(excess)
    if (fit := found.fit) is not None and fit.is_doubtful:
        name = f"the choice of the fit's form and window (chi2/dof = {fit.chi2:.3g}/{fit.dof})"
        omitted[name] = abs(fit.systematic_error)
    for name, size in omitted.items():
        if size > found.error > 0:
            warn(
                f"the error of {in_units_of_1e11(float(found), float(found.error))} leaves out {name}, "
                f"about {size:.2g}; Ensemble.analyse includes it"
            )


def _in_the_datas_form(found: LatticeAmu, data: Measurements, values: np.ndarray) -> LatticeAmu:
    """With the value on each sample, or as a gvar or an Obs that keeps its correlations."""
    total = total_of(found)
    own = {source.key for source in total.of_category("statistics").sources}
    if values.dtype != object:
        _, shared = total.only(lambda source: source.key in own).split()
        return replace(found, samples=float(total) + shared[0].shifts) if shared else found
    below = uncertain.linear_combination(data.spread(weights_up_to(found.y, found.cut)), values)
    rest = sum((part for (row, _), part in parts_of(found).items() if row != "data"), ZERO)
    converted: Any = float(rest)
    if rest.error():
        converted = conversions.to_obs(rest) if uncertain.is_obs(below) else conversions.to_gvar(rest)
    value = uncertain.linear_combination([1, 1], [below, converted])
    return replace(
        found,
        value=value,
        error=uncertain.error_of(value),
        data=Estimate(below, uncertain.error_of(below)),
        partial_sums=cumulative(data, values),
    )


def _unit_length(unit: str | None, data: Measurements, profile: Profile | None) -> float:
    """One unit of y in 1/m_μ."""
    assumed = "1/m_mu" if unit is None else unit
    scale = unit_length(assumed)
    if (
        profile is not None
        and profile.unit != assumed
        and (unit is None or np.array_equal(profile.y, data.y))
    ):
        warn(
            f"y, cut and f are taken to be in {assumed}, but the tail's profile is in {profile.unit}. "
            "State the data's unit, as unit='fm' or unit='1/m_mu', and make the profile in the same"
        )
    elif unit is None and data.lengths[-1] > _LONGEST_PLAUSIBLE and not (data.y % 1).any():
        warn("y looks like lattice units, but is taken to be in 1/m_mu; convert it, and state unit=")
    return scale


def _check_tail(tail: Tail, correction: Any) -> Tail:
    if isinstance(tail, str) and tail == "fit":
        return TailFit()
    if tail is not None and not isinstance(tail, Profile | TailFit):
        raise TypeError(
            "tail must be the result of hlbl.integrand(model, y, variant, method), 'fit' or a TailFit"
        )
    if isinstance(tail, Profile) and tail.distance != "y":
        raise ValueError(
            "the tail is in the longest side, and the data in |y|; see Ensemble.analyse(distance=)"
        )
    if isinstance(tail, Profile) and isinstance(correction, FiniteVolume):
        check_purpose(
            correction, "the tail has", variant=tail.variant, method=tail.method, lepton=tail.lepton
        )
        check_same_model(correction, tail.model)
    return tail


def _one_each(given: Any, variants: int, name: str) -> list[Any]:
    """A profile or a correction belongs to one variant. A fit serves all."""
    if given is None or isinstance(given, str | TailFit):
        return [given] * variants
    each = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
    if len(each) != variants:
        raise ValueError(f"f holds {variants} variants, and {name} must list one for each")
    return each
