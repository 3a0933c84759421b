"""Finds, by a coarse scan, the range of triangle sizes in which an integrand lives."""

from dataclasses import dataclass

import numpy as np

from hlbl._support.arrays import Array
from hlbl.integrate.leptons import symbol
from hlbl.integrate.nodes import over_shapes
from hlbl.integrate.triangles import Integrand

_STEP = 0.6
_SMALLEST = 2e-8
_FALL_STEP = 0.1
# Most models end long before the table does, and are not asked for values beyond this.
_USUAL_REACH = 128.0


@dataclass(frozen=True)
class Extent:
    """The longest side runs from `low` to `high`; `outside` bounds the integral over the rest."""

    low: float
    high: float
    peak: float
    outside: float
    total: float  # a rough ∫|integrand|


def _scan(integrand: Integrand, longest: float) -> tuple[Array, Array, float]:
    """ln c from `longest` downwards, the modulus of the integrand there, and a bound on all beyond."""
    log_sizes = np.arange(np.log(longest), np.log(_SMALLEST), -_STEP)
    sizes = np.exp(np.insert(log_sizes, 1, log_sizes[0] - _FALL_STEP))
    regular, contact = integrand(over_shapes(sizes, np.ones_like(sizes), ratios=8, angles=5))
    # The sums over angle at fixed q are finite for every model; their moduli cannot cancel by accident.
    by_ratio = regular[0].reshape(len(sizes), 8, 5).sum(axis=2)
    density = np.abs(by_ratio).sum(axis=1) + np.abs(contact[0])
    last, before = density[:2]
    # The tail is at most that of the last logarithmic slope.
    beyond = 0.0 if last == 0 else last * _FALL_STEP / np.log(before / last) if before > last else np.inf
    return log_sizes, np.delete(density, 1), float(beyond)


def find_extent(integrand: Integrand, negligible: float, tolerated: float) -> Extent:
    """Drops ends below `negligible` × the total. More than `tolerated` beyond the table is an error."""
    for longest in sorted({min(_USUAL_REACH, integrand.longest), integrand.longest}):
        log_sizes, density, beyond = _scan(integrand, longest)
        total = float(density.sum() * _STEP)
        if beyond <= negligible * total:
            break
    if total == 0:
        return Extent(longest / 100, longest, longest / 10, 0.0, 0.0)
    if beyond > tolerated * total:
        raise too_long_ranged(integrand)
    matters = np.flatnonzero(density > negligible * total)
    top = max(matters[0] - 1, 0)
    bottom = min(matters[-1] + 1, len(density) - 1)
    if density[bottom] > tolerated * total:
        raise ValueError(f"the integral of {integrand.model!r} does not converge at short distances")
    outside = _STEP * (density[bottom:].sum() + (density[: top + 1].sum() if top else 0)) + beyond
    low, high, peak = np.exp(log_sizes[np.array([bottom, top, density.argmax()])])
    return Extent(float(low), min(float(high), longest), float(peak), float(outside), total)


def too_long_ranged(integrand: Integrand) -> ValueError:
    return ValueError(
        f"{integrand.model!r} is too long-ranged for {symbol(integrand.lepton)}: its integral outruns "
        f"the kernel table, whose range is {integrand.table.range:g} over the outer lepton's mass. "
        "The model's mass is too small for that; masses are in MeV"
    )
