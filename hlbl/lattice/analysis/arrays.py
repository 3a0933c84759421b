"""From f(|y|) to a_μ: the data up to a cut, their finite-volume correction, and a tail."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support import uncertain
from hlbl._support.arrays import Array, bounded_number
from hlbl._support.errors import warn
from hlbl._support.uncertain import central_value, centres, error_of, is_obs, is_uncertain, resampled_error
from hlbl.integrate.profile import UNITS, Profile, unit_length
from hlbl.integrate.results import Estimate
from hlbl.lattice.analysis.corrections import correction_at, relative_shift
from hlbl.lattice.analysis.measurements import AXES, SAME_LENGTH, Measurements, name_axes, read_measurements
from hlbl._support.resampling import Resampling
from hlbl.lattice.analysis.result import NOTHING, LatticeAmu
from hlbl.lattice.analysis.tail_fit import TailFit, beyond, fit_tails
from hlbl.lattice.analysis.trapezoid import combined, cumulative, weights_up_to
from hlbl.lattice.volume.correction import FiniteVolume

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
) -> LatticeAmu:
    """a_μ from f(|y|): the trapezoid from f(0) = 0 up to the cut, plus a correction and a tail.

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
        Added to the data. Its errors count as fully correlated. For several variants, list one for each.
    spacing : (a, error), gvar or Obs, optional
        The lattice spacing, in any unit. Only its relative error counts.
    spacing_power : float
        a_μ is taken to vary like a to this power. For masses far above the muon's it is 2, and else less.

    Returns
    -------
    LatticeAmu

    Raises
    ------
    ValueError
        If the shapes do not fit, a needed entry cannot be used, or the tail's fit fails.

    Examples
    --------
    >>> import numpy as np
    >>> from hlbl.lattice import estimate_amu
    >>> f = 1e-10 * np.array([[1.0, 2.1, 0.91], [1.0, 1.9, 1.09]])
    >>> print(estimate_amu([0.5, 1.0, 1.5], f, unit="fm"))
    data, to 1.5 fm                17.50(28)e-11
    finite volume                          0e-11
    tail                                   0e-11
    total                          17.50(28)e-11
    """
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
    power = bounded_number(spacing_power, "spacing_power", -10, 10)
    analysis = _Analysis(
        data, _check_cut(cut, data.lengths), unit, scheme, resampled, *relative_shift(spacing), power
    )

    rows = data.values.transpose([names.index(name) for name in AXES if name in names])
    if "variant" not in names:
        return analysis.result(rows, _one_each(tail, 1, "tail")[0], correction)
    each = zip(
        rows, _one_each(tail, len(rows), "tail"), _one_each(correction, len(rows), "correction"), strict=True
    )
    return LatticeAmu.stacked([analysis.result(*one) for one in each])


class _Tail(NamedTuple):
    """shifts: its change on each of the data's samples; slopes: its derivative by f at each length."""

    estimate: Estimate
    model: Any = None
    shifts: Any = 0.0
    slopes: Any = 0.0
    independent_error: float = 0.0


@dataclass(frozen=True)
class _Analysis:
    """The settings that all variants share."""

    data: Measurements
    cut: float
    unit: str | None
    scheme: Resampling
    resampled: str | None
    spacing_shift: Any
    spacing_error: float
    spacing_power: float

    @property
    def kind(self) -> str:
        return self.resampled or self.scheme.resampling

    def result(self, values: np.ndarray, tail: Tail, correction: Any) -> LatticeAmu:
        """For one variant: `values` is [configuration, y] or [y]."""
        data, tail = self.data, _check_tail(tail, correction)
        scale = _unit_length(self.unit, data, tail if isinstance(tail, Profile) else None)
        weights = weights_up_to(data.lengths, self.cut)
        needed = (weights != 0) | (isinstance(tail, TailFit) and tail.window(data.lengths, self.cut))
        data.require(needed[data.group], "; a smaller cut leaves it out")
        added, added_error = correction_at(correction, data, scale, needed)

        def integral(f: Array) -> Any:
            return f[..., weights != 0] @ weights[weights != 0]

        mean, replicas = data.averaged(centres(values) if values.dtype == object else values), None
        if values.ndim == 2:
            mean, replicas = mean.mean(axis=0), self._replicas(mean)
            f_error, sums = resampled_error(replicas, self.kind), cumulative(data, values.mean(axis=0))
            partial_errors = resampled_error(cumulative(data, replicas[:, data.group]), self.kind)
            below = Estimate(float(integral(mean)), float(resampled_error(integral(replicas), self.kind)))
        else:
            sums, part = cumulative(data, values), uncertain.linear_combination(data.spread(weights), values)
            each = (
                [combined(values, data.spread(one))[()] for one in np.eye(len(mean))]
                if values.dtype == object
                else mean
            )
            f_error, partial_errors = (
                np.array([error_of(n) + 0 * central_value(n) for n in row]) for row in (each, sums)
            )
            below = Estimate(part, error_of(part))
        volume = Estimate(float(integral(added)), float(integral(added_error)))

        far = _Tail(NOTHING)
        if isinstance(tail, Profile):
            far = self._model_tail(tail, scale, replicas)
        elif isinstance(tail, TailFit):
            far = self._fitted_tail(
                tail, values, mean + added, f_error, None if replicas is None else replicas + added
            )
        total = float(below) + volume.value + float(far.estimate)
        spacing_error = abs(self.spacing_power * total) * self.spacing_error
        # The correction's error moves a fitted tail too.
        volume_error = float(np.sum(np.abs(weights + far.slopes)[needed] * added_error[needed]))
        independent = {"volume": volume_error, "tail": far.independent_error, "spacing": spacing_error}
        if replicas is not None:
            samples = total + integral(replicas) - below.value + far.shifts
            value, error = (
                total,
                math.hypot(float(resampled_error(samples, self.kind)), *independent.values()),
            )
        else:
            samples, (value, error) = (
                None,
                self._propagated(values, weights + far.slopes, total, far, independent),
            )
        return LatticeAmu(
            value,
            error,
            far.estimate,
            data.lengths,
            sums,
            partial_errors,
            samples,
            data=below,
            finite_volume=volume,
            spacing_error=spacing_error,
            f=mean,
            f_error=f_error,
            correction=added,
            model=far.model,
            cut=self.cut,
            unit=self.unit or "1/m_mu",
        )

    def _replicas(self, rows: Array) -> Array:
        if self.resampled is None:
            return self.scheme.means(rows)
        if len(rows) < 2:
            raise ValueError(f"{len(rows)} resamples are too few for an error")
        return rows

    def _model_tail(self, profile: Profile, scale: float, replicas: Array | None) -> _Tail:
        """Resamples of the model that are made like the data's are taken to be the same ones."""
        tail = profile.tail(self.cut * scale / UNITS[profile.unit])
        if (
            tail.samples is not None
            and replicas is not None
            and (tail.resampling, len(tail.samples)) == (self.kind, len(replicas))
        ):
            return _Tail(tail, profile, tail.samples - float(tail), independent_error=error_of(tail.value))
        return _Tail(tail, profile, independent_error=tail.parameter_error)

    def _fitted_tail(
        self, fit: TailFit, values: np.ndarray, f: Array, errors: Array, replicas: Array | None
    ) -> _Tail:
        inside = fit.window(self.data.lengths, self.cut)
        y, centre, slopes = self.data.lengths[inside], f[inside], np.zeros(len(f))

        def tails(rows: Array) -> Array:
            return beyond(*fit_tails(y, np.vstack([centre, rows]), errors[inside]), self.cut)

        if values.dtype == object or len(y) < 100:
            step = 1e-5 * np.abs(centre).max()
            moved = tails(centre + step * np.vstack([np.eye(len(y)), -np.eye(len(y))]))[1:]
            slopes[inside] = (moved[: len(y)] - moved[len(y) :]) / (2 * step)
        found = tails(centre if replicas is None else replicas[:, inside])
        if replicas is None:
            error = error_of(uncertain.linear_combination(self.data.spread(slopes), values))
        else:
            error = float(resampled_error(found[1:], self.kind))
        parameters = tuple(float(p[0]) for p in fit_tails(y, centre[None], errors[inside]))
        return _Tail(Estimate(float(found[0]), error), parameters, found[1:] - found[0], slopes)

    def _propagated(
        self, values: np.ndarray, slopes: Array, total: float, far: _Tail, independent: dict[str, float]
    ) -> tuple[Any, float]:
        """For one row. Uncertain numbers of the data's own kind keep their correlations with it."""
        weights, numbers = [*self.data.spread(slopes)], [*values]
        kinds = {is_obs(number) for number in values if is_uncertain(number)}
        for name, weight, number in (
            ("tail", 1.0, far.estimate.value),
            ("spacing", self.spacing_power * total, self.spacing_shift),
        ):
            if is_uncertain(number) and is_obs(number) in kinds:
                weights, numbers = [*weights, weight], [*numbers, number]
                independent[name] = math.sqrt(
                    max(independent[name] ** 2 - (weight * error_of(number)) ** 2, 0)
                )
        offset = total - sum(
            w * central_value(number) for w, number in zip(weights, numbers, strict=True) if w
        )
        value, rest = (
            uncertain.linear_combination(weights, numbers, offset),
            math.hypot(*independent.values()),
        )
        rest *= rest > 1e-7 * error_of(value)  # what rounding left of a correlated part
        return uncertain.with_independent_error(value, rest), math.hypot(error_of(value), rest)


def _check_cut(cut: float | None, lengths: Array) -> float:
    """A cut that misses a length by rounding alone must not draw in the next one."""
    if cut is None:
        return float(lengths[-1])
    end = bounded_number(cut, "cut", 0, lengths[-1] * (1 + SAME_LENGTH))
    nearest = float(lengths[np.abs(lengths - end).argmin()])
    return nearest if abs(nearest - end) <= SAME_LENGTH * end else end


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
    if isinstance(tail, Profile) and isinstance(correction, FiniteVolume):
        ours, theirs = ((item.variant, item.method) for item in (tail, correction))
        if ours != theirs:
            raise ValueError(f"the tail has the variant and method {ours}, but the correction has {theirs}")
    return tail


def _one_each(given: Any, variants: int, name: str) -> list[Any]:
    """A profile or a correction belongs to one variant. A fit serves all."""
    if given is None or isinstance(given, str | TailFit):
        return [given] * variants
    each = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
    if len(each) != variants:
        raise ValueError(f"f holds {variants} variants, and {name} must list one for each")
    return each
