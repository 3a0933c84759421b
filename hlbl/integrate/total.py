"""a_μ: the eight-dimensional integral, reduced to the three dimensions of a triangle."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np

from hlbl._support.arrays import Array, Method, bounded_number
from hlbl._support.files import PathLike
from hlbl._support.progress import progress_bar
from hlbl.integrate.amplitude_total import AmplitudeTotal, amplitudes_total
from hlbl.integrate.extent import Extent, find_extent
from hlbl.integrate.nodes import over_shapes
from hlbl.integrate.results import Result, ToleranceWarning
from hlbl.integrate.triangles import Integrand, averaged_down
from hlbl.models.base import Model
from hlbl.qed.table import Table
from hlbl.qed.variants import Variant

# The step in ln c, and the node counts in q and θ. Each level gains about a digit and a half.
_LEVELS = [
    (0.62, 9, 5),
    (0.44, 13, 6),
    (0.33, 18, 8),
    (0.25, 24, 10),
    (0.19, 32, 12),
    (0.14, 44, 16),
    (0.1, 60, 20),
    (0.07, 84, 28),
]
_MOST_NODES = max(ratios * angles / step for step, ratios, angles in _LEVELS)


def amu(
    model: Model,
    variant: Variant = "L2",
    method: Method = 1,
    rtol: float = 1e-5,
    threads: int | None = None,
    *,
    table: Table | PathLike | None = None,
    lepton: str | float = "muon",
) -> Result:
    """A model's contribution to a_μ, from the master formula, eq. (29).

    Parameters
    ----------
    model : Model
        Anything with a method `pihat`; see `hlbl.models`.
    variant : {"L0", "L1", "L2", "L3", "RBC"} or Lambda
        The kernel. The value does not depend on it, beyond its error.
    method : {1, 2, "2+2"}
        Nor on this; see docs/conventions.md.
    rtol : float
        The relative tolerance. If it is not reached, the result has ``converged=False`` and a
        `ToleranceWarning` is issued.
    threads : int, optional
        By default all allowed CPUs, at most ``OMP_NUM_THREADS``.
    table : Table or path-like, optional
        A kernel table of your own.
    lepton : {"muon", "electron", "tau"} or float
        The lepton whose g−2 is wanted, or its mass in MeV.

    Returns
    -------
    Result
        With `value` and `error`, as pure numbers.

    Raises
    ------
    ValueError
        If an argument is out of range, or the model reaches beyond the table or diverges.
    TypeError
        If `model` is no model.

    Examples
    --------
    >>> import hlbl
    >>> from hlbl.models import LeptonLoop
    >>> round(1e11 * hlbl.amu(LeptonLoop(hlbl.M_MU)).value, 2)
    464.97
    >>> print(f"{hlbl.amu(LeptonLoop(hlbl.M_MU), lepton='electron').value:.4e}")
    1.8040e-13
    """
    rtol = bounded_number(rtol, "rtol", 1e-15, 1)
    integrand = Integrand(model, variant, method, table, threads, lepton)
    rest, amplitudes = _all_terms(integrand, rtol)
    value = rest.value + amplitudes.value
    errors: dict[str, Any] = {
        "cubature_error": rest.cubature_error,
        "truncation_error": rest.truncation_error,
        "table_error": rest.table_error + amplitudes.table_error,
        "representation_error": rest.representation_error + amplitudes.error,
    }
    error = sum(errors.values())
    converged = error <= rtol * abs(value)
    result = Result(
        **vars(integrand.spread.estimate(value, error, rest.shifts + amplitudes.shifts)),
        **errors,
        converged=converged,
        triangles=integrand.triangles + amplitudes.triangles,
    )
    if not converged:
        warnings.warn(f"{result.equation()} did not reach rtol = {rtol:g}", ToleranceWarning, stacklevel=2)
    return result


class _Cubature(NamedTuple):
    value: float = 0.0
    cubature_error: float = 0.0
    truncation_error: float = 0.0
    table_error: float = 0.0
    representation_error: float = 0.0
    shifts: Array | float = 0.0


def _all_terms(integrand: Integrand, rtol: float) -> tuple[_Cubature, AmplitudeTotal]:
    """In a sum with amplitudes the terms share the tolerance, which a rough first pass finds."""
    if not integrand.amplitudes:
        return _cubature(integrand, rtol), amplitudes_total(integrand, rtol)
    if len(integrand.amplitudes) + len(integrand.sources) == 1:
        return _Cubature(), amplitudes_total(integrand, rtol)
    rough = amplitudes_total(integrand, 1).value
    rough_rest = _cubature(integrand, 1e-2).value if integrand.sources else 0.0
    allowed = rtol * abs(rough_rest + rough)
    if not integrand.sources:
        return _Cubature(), amplitudes_total(integrand, 0, allowed)
    amplitudes = amplitudes_total(integrand, 0, allowed / 2)
    left = max(allowed - amplitudes.error - amplitudes.table_error, allowed / 2)
    return _cubature(integrand, min(max(left / (abs(rough_rest) or 1), 1e-15), 1)), amplitudes


def _cubature(integrand: Integrand, rtol: float) -> _Cubature:
    """The terms that are given in position space."""
    extent = find_extent(integrand, negligible=max(rtol, 1e-6) / 300, tolerated=max(rtol, 1e-6) / 2)
    previous = None
    for step, ratios, angles in _LEVELS[(rtol < 3e-3) + (rtol < 3e-5) :]:
        sizes, weights = _size_rule(extent, step, integrand.mass_ratio)
        rule = over_shapes(sizes, weights, ratios, angles)
        with progress_bar(math.ceil(len(sizes) * ratios * angles / integrand.chunk) + 1, "a_mu") as done:
            terms = integrand(rule, done)
        by_size = sum(part[0].reshape(len(sizes), -1).sum(axis=1) for part in terms)
        # Two levels can agree by accident, but hardly in a complex moment as well.
        moments = np.array([np.sum(by_size), np.sum(by_size * sizes**0.5j)])
        value = float(moments[0].real)
        table_error = integrand.table_error(terms)
        representation_error = integrand.fit_errors.in_amu * float(np.abs(by_size).sum())
        floor = extent.outside + representation_error
        if previous is None:
            shifts = integrand.shifts(rule)  # they are small, so the first level is enough
        else:
            cubature_error = float(np.abs(moments - previous).max())
            error = cubature_error + floor + table_error
            least = averaged_down(table_error, ratios * angles / step, _MOST_NODES)
            at_best = floor + max(least, integrand.accuracy * abs(value))
            is_hopeless = cubature_error < (floor + table_error) / 4 and at_best > rtol * abs(value)
            if error <= rtol * abs(value) or is_hopeless:
                break
        previous = moments
    return _Cubature(value, cubature_error, extent.outside, table_error, representation_error, shifts)


def _size_rule(extent: Extent, step: float, mass_ratio: float) -> tuple[Array, Array]:
    """The trapezoid rule in t, for ln c = knee + t − e^(−t): the power law at small c takes few nodes."""
    # The power law ends at the model's scale, or at that of the lepton outside.
    knee = math.log(min(extent.peak, 10 / mass_ratio)) - 3.5
    t = np.arange(math.log(extent.high) - knee, -4, -step)
    sizes = np.minimum(np.exp(knee + t - np.exp(-t)), extent.high)
    count = np.count_nonzero(sizes > extent.low) + 1
    return sizes[:count], step * (1 + np.exp(-t[:count]))
