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
    a, amu = real_array(spacings, "spacings"), real_array(values, "values")
    if a.ndim != 1 or a.shape != amu.shape or len(set(a)) < 3 or not np.isfinite([a, amu]).all():
        raise ValueError("the fit needs one finite value for each of at least three different spacings")
    if (np.diff(np.sort(a)) <= 1e-9 * np.abs(a).max()).any():
        raise ValueError(
            "a spacing occurs twice; average its values, or fit all ensembles with lsqfit or pyerrors"
        )
    finest = np.argsort(a)[:_FITTED_IN_THE_PAPER]
    return np.asarray(polyfit(a[finest], amu[finest], 2), dtype=float)


def _at_zero(a: Array, values: Array, terms: tuple[tuple[int, int], ...], points: int) -> float:
    finest = np.argsort(a)[:points]
    design = np.stack([a[finest] ** n * np.log(a[finest]) ** m for n, m in terms], axis=1)
    return float(np.linalg.lstsq(design, values[finest], rcond=None)[0][0])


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
    limits = [
        [_at_zero(a, values, form, min(len(form) + spare, len(a))) for spare in _SPARE_POINTS]
        for form in forms
        if len(form) < len(a)
    ]
    if len(limits) < 2:
        raise ValueError(f"a continuum limit with an error needs at least five sizes, not {len(a)}")
    centre, form_error = _centre_and_half_width(np.median(limits, axis=1))
    range_error = float(np.median(np.ptp(limits, axis=1))) / 2
    shift, shift_error = finite_size
    error = math.hypot(form_error, range_error, shift_error)
    return ContinuumLimit(centre + shift, error, form_error, range_error, shift_error, shift)
