"""Extrapolations to a = 0. docs/study.md gives the reasons for each choice."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyfit
from numpy.typing import ArrayLike

from hlbl._support.arrays import Array, real_array

_FITTED_IN_THE_PAPER = 4
# A term aⁿ lnᵐa is (n, m). Wilson fermions give all powers of a, and the kernel's x ln²x the logarithms.
_LEADING = ((0, 0), (1, 0), (2, 0))
_NEXT = ((2, 1), (2, 2), (3, 0))
# Each form is fitted to the finest lattices: so many more than it has parameters.
_SPARE_POINTS = (2, 3, 4)
# The mean over both signs of the Wilson mass has even powers alone. Those of order a⁴ are added one by one.
_EVEN_LEADING = ((0, 0), (2, 0), (2, 1), (2, 2))
_EVEN_NEXT = ((4, 0), (4, 1), (4, 2))
_EVEN_SPARE_POINTS = (1, 2, 3)
Form = tuple[tuple[int, int], ...]
Estimate = tuple[float, float]


@dataclass(frozen=True)
class ContinuumLimit:
    """a_μ of the lattice lepton loop at a = 0 and L = ∞.

    Attributes
    ----------
    value, error : float
        The error is the following three in quadrature.
    form_error, range_error, finite_size_error : float
        From the choice of terms, of lattices, and from extrapolating the finite-size correction.
    finite_size : float
        That correction, which `value` includes.
    """

    value: float
    error: float
    form_error: float
    range_error: float
    finite_size_error: float
    finite_size: float


def continuum_fit(spacings: ArrayLike, values: ArrayLike) -> Array:
    """The paper's fit, a(0) + αa + βa², to the four finest lattices.

    Parameters
    ----------
    spacings, values : array_like, shape (n,)
        In any units and any order.

    Returns
    -------
    ndarray, shape (3,)
        a(0), α and β.

    Raises
    ------
    ValueError
        If there are fewer than three spacings, one occurs twice, or a number is not finite.

    Examples
    --------
    >>> from hlbl.lattice import continuum_fit
    >>> continuum_fit([1, 2, 3, 4], [6, 11, 18, 27]).round(9)
    array([3., 2., 1.])
    """
    a = real_array(spacings, "spacings")
    amu = real_array(values, "values")
    if a.ndim != 1 or a.shape != amu.shape or len(set(a)) < 3 or not np.isfinite([a, amu]).all():
        raise ValueError("the fit needs one finite value for each of at least three different spacings")
    if (np.diff(np.sort(a)) <= 1e-9 * np.abs(a).max()).any():
        raise ValueError(
            "a spacing occurs twice; average its values, or fit all ensembles with lsqfit or pyerrors"
        )
    finest = np.argsort(a)[:_FITTED_IN_THE_PAPER]
    return np.asarray(polyfit(a[finest], amu[finest], 2), dtype=float)


def _design(a: Array, terms: Form) -> Array:
    return np.stack([a**n * np.log(a) ** m for n, m in terms], axis=1)


def _fitted(a: Array, values: Array, terms: Form, points: int) -> Array:
    finest = np.argsort(a)[:points]
    return np.asarray(np.linalg.lstsq(_design(a[finest], terms), values[finest], rcond=None)[0])


def _at_zero(a: Array, values: Array, terms: Form, points: int) -> float:
    return float(_fitted(a, values, terms, points)[0])


def _centre_and_half_width(values: ArrayLike) -> Estimate:
    return float(np.max(values) + np.min(values)) / 2, float(np.ptp(values)) / 2


def shift_limit(a: Array, values: Array) -> Estimate:
    """The finite-size shift at a = 0, from a line and a parabola that each have one point to spare."""
    limits = [_at_zero(a, values, _LEADING[:count], count + 1) for count in (2, 3) if count < len(a)]
    if len(limits) > 1:
        return _centre_and_half_width(limits)
    # Without a second fit, all that the spacing can have done counts as error.
    finest = float(values[np.argmin(a)])
    return (limits[0], abs(limits[0] - finest)) if limits else (finest, abs(finest))


def power_counting_limit(a: Array, values: Array, finite_size: Estimate) -> ContinuumLimit:
    """Fits the leading terms with every choice of the next ones. `a` is a·m_l."""
    forms = [
        _LEADING + more for count in range(len(_NEXT) + 1) for more in itertools.combinations(_NEXT, count)
    ]
    return _spread_of_fits(a, values, finite_size, forms, _SPARE_POINTS)


def even_limit(a: Array, values: Array, finite_size: Estimate) -> ContinuumLimit:
    """The same for the mean over both signs of the Wilson mass."""
    forms = [_EVEN_LEADING + _EVEN_NEXT[:count] for count in range(len(_EVEN_NEXT) + 1)]
    return _spread_of_fits(a, values, finite_size, forms, _EVEN_SPARE_POINTS)


def even_curve(a: Array, values: Array, at: Array) -> Array:
    """One of those fits, for a picture."""
    form = _EVEN_LEADING + _EVEN_NEXT[:1]
    return _design(at, form) @ _fitted(a, values, form, len(form) + _EVEN_SPARE_POINTS[1])


def _spread_of_fits(
    a: Array, values: Array, finite_size: Estimate, forms: list[Form], spare_points: tuple[int, ...]
) -> ContinuumLimit:
    limits = [
        [_at_zero(a, values, form, min(len(form) + spare, len(a))) for spare in spare_points]
        for form in forms
        if len(form) < len(a)
    ]
    if len(limits) < 2:
        needed = "five" if len(forms[0]) == len(_LEADING) else "six"
        raise ValueError(f"a continuum limit with an error needs at least {needed} sizes, not {len(a)}")
    centre, form_error = _centre_and_half_width(np.median(limits, axis=1))
    range_error = float(np.median(np.ptp(limits, axis=1))) / 2
    shift, shift_error = finite_size
    error = math.hypot(form_error, range_error, shift_error)
    return ContinuumLimit(centre + shift, error, form_error, range_error, shift_error, shift)
