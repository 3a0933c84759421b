"""The integrand of a_μ as a function of |y|."""

import math
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support.arrays import Array, Method, bounded_array, bounded_number
from hlbl._support.constants import FM, M_MU
from hlbl._support.files import PathLike
from hlbl._support.progress import progress_bar
from hlbl.integrate.amplitude_slices import AmplitudeSlices, slices_of
from hlbl.integrate.results import Estimate, ToleranceWarning
from hlbl.integrate.slices import ERROR, SLICES, Slices
from hlbl.integrate.triangles import Integrand
from hlbl.models.base import Model
from hlbl.qed.table import Table, as_table
from hlbl.qed.variants import Variant

UNITS = {"1/m_mu": 1.0, "fm": FM}
_SHORTEST = 1e-12


def unit_length(unit: str) -> float:
    if not isinstance(unit, str) or unit not in UNITS:
        raise ValueError(f"unit must be '1/m_mu' or 'fm', not {unit!r}")
    return UNITS[unit]


@dataclass(frozen=True, eq=False)
class Profile:
    """What `integrand` returns: f = d a_μ/d|y|, with a_μ = contact + ∫ f d|y|.

    Attributes
    ----------
    y, value, error : ndarray
        |y| in `unit`, and f per `unit` with its error.
    contact : float
        The part of a_μ that sits at y = 0 exactly.
    converged : bool
        Whether `rtol` was reached.
    parameter_error : ndarray
        The part of `error` that comes from the model's uncertain parameters.
    samples : ndarray or None
        f on each of the model's `Resamples`, along the first axis.
    unit, model, variant, method, rtol, lepton, distance
        As they were passed, with `lepton` as a mass in MeV.
    """

    y: Array
    value: Array
    error: Array
    contact: float
    converged: bool
    unit: str
    model: Model
    variant: Variant
    method: Method
    rtol: float
    _table: Table | None = field(repr=False)
    _threads: int | None = field(repr=False)
    parameter_error: Array | float = 0.0
    samples: Array | None = field(default=None, repr=False)
    lepton: float = M_MU
    distance: str = "y"

    def partial_sums(self) -> Array:
        """The part of a_μ from lengths up to each `y`, with the contact term.

        These are integrals of the model, so `y` need not be dense.
        """
        slices = self._slices()
        rows = slices.contact + slices.partial_integrals(self.y.ravel() * UNITS[self.unit])
        return np.reshape([slices.estimate(row).value for row in rows], self.y.shape)[()]

    def partial_sum(self, y: float) -> Estimate:
        """The part of a_μ from lengths up to `y`, with the contact term."""
        slices = self._slices()
        return slices.estimate(slices.contact + slices.partial_integrals(self._cut(y)))

    def tail(self, y: float) -> Estimate:
        """The part of a_μ from lengths beyond `y`."""
        return self._slices().estimate(self._slices().tail(float(self._cut(y))))

    def _at(self, y: float) -> Estimate:
        """f at one more length."""
        return self._slices().estimate(UNITS[self.unit] * self._slices().at(float(self._cut(y))))

    def _cut(self, y: float) -> Array:
        return np.array(bounded_number(y, "y", 0, math.inf) * UNITS[self.unit])

    def _slices(self) -> Slices | AmplitudeSlices:
        if "_cached" not in self.__dict__:
            source = Integrand(self.model, self.variant, self.method, self._table, self._threads, self.lepton)
            self.__dict__["_cached"] = slices_of(source, self.rtol, self.distance)
        slices: Slices | AmplitudeSlices = self.__dict__["_cached"]
        return slices

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "_cached"}


def integrand(
    model: Model,
    y: ArrayLike,
    variant: Variant = "L2",
    method: Method = 1,
    rtol: float = 1e-4,
    threads: int | None = None,
    *,
    unit: str = "1/m_mu",
    table: Table | PathLike | None = None,
    lepton: str | float = "muon",
    distance: str = "y",
) -> Profile:
    """f(|y|) = d a_μ/d|y|: eq. (29) with all but the last integral done.

    Unlike a_μ, it depends on `variant` and `method`.

    Parameters
    ----------
    model, variant, method, threads, table, lepton
        As for `amu`.
    y : array_like
        The lengths |y|, of any shape.
    rtol : float
        The tolerance, relative to the peak of f.
    unit : {"1/m_mu", "fm"}
        That of `y`, for every lepton; f is per that unit.
    distance : {"y", "longest"}
        With "longest", the lengths are those of the triangle's longest side, R_max, and f is d a_μ/dR_max.

    Returns
    -------
    Profile
        With `value` and `error` shaped like `y`.

    Raises
    ------
    ValueError
        If a length is negative or beyond the table, and as `amu` does.

    Examples
    --------
    >>> import hlbl
    >>> profile = hlbl.integrand(hlbl.models.LeptonLoop(hlbl.M_MU), [0.5, 1.0], method=2)
    >>> profile.value.shape, round(1e11 * profile.tail(0).value)
    ((2,), 465)
    """
    scale = unit_length(unit)
    rtol = bounded_number(rtol, "rtol", 1e-15, 1)
    if not isinstance(distance, str) or distance not in SLICES:
        raise ValueError(f"distance must be 'y' or 'longest', not {distance!r}")
    opened = None if table is None else as_table(table)
    source = Integrand(model, variant, method, opened, threads, lepton)
    lengths = bounded_array(y, "|y|", 0, source.longest / scale).copy()
    if ((lengths > 0) & (lengths * scale < _SHORTEST)).any():
        raise ValueError(f"|y| must be 0 or in the range {_SHORTEST / scale:g} to {source.longest / scale:g}")
    slices = slices_of(source, rtol, distance)
    rows = []
    with progress_bar(lengths.size, "integrand") as done:
        for length in lengths.flat:
            rows.append(slices.at(length * scale))
            done()
    largest_error = max((row[ERROR] for row in rows), default=0.0)
    converged = bool(largest_error <= rtol * slices.peak)
    if not converged:
        reached = largest_error / slices.peak
        warnings.warn(
            f"the integrand is good to {reached:.1e} of its peak, not {rtol:g}", ToleranceWarning, 2
        )
    points = [slices.estimate(scale * row) for row in rows]
    resamples = source.spread.samples

    def gathered(name: str, *more_axes: int) -> Array:
        return np.reshape([getattr(point, name) for point in points], (*lengths.shape, *more_axes))[()]

    profile = Profile(
        y=lengths,
        value=gathered("value"),
        error=gathered("error"),
        contact=slices.estimate(slices.contact).value,
        converged=converged,
        unit=unit,
        model=model,
        variant=variant,
        method=method,
        rtol=rtol,
        _table=opened,
        _threads=threads,
        parameter_error=gathered("parameter_error"),
        samples=np.moveaxis(gathered("samples", resamples), -1, 0) if resamples else None,
        lepton=source.lepton,
        distance=distance,
    )
    profile.__dict__["_cached"] = slices
    return profile
