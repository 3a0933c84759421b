"""Numbers with error bars."""

import math
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from hlbl._support.arrays import Array
from hlbl._support.constants import M_MU
from hlbl._support.linear import Linear
from hlbl._support.uncertain import central_value
from hlbl.integrate.leptons import symbol


class ToleranceWarning(UserWarning):
    """The requested accuracy was not reached; the result's `error` says what was."""


def in_units_of_1e11(value: float, error: float) -> str:
    """For instance 464.9716(12)e-11."""
    return with_exponent(value, error, -11)


def with_exponent(value: float, error: float, exponent: int) -> str:
    """A number that is far from that power of ten gets its own."""
    size = max(abs(value), error if math.isfinite(error) else 0.0)
    if 0 < size < math.inf and not -4 <= math.log10(size) - exponent < 6:
        exponent = math.floor(math.log10(size))
    value = value * 10.0**-exponent
    error = error * 10.0**-exponent
    if not (error > 0 and math.isfinite(error)):
        return f"{np.format_float_positional(value, 6, fractional=False, trim='-')}e{exponent}"
    decimals = max(0, 1 - math.floor(math.log10(error)))
    digits = math.ceil(error * 10**decimals - 1e-9)  # rounded up, but not by the last bit of a float
    return f"{value:.{decimals}f}({digits})e{exponent}"


@dataclass(frozen=True)
class Estimate:
    """A contribution to a_μ itself, not in units of 1e-11. It prints like 464.9716(12)e-11.

    For another lepton it prints with its symbol, like a_e = 1.804022(3)e-13.

    Attributes
    ----------
    value : float
        A gvar or an Obs, if the model's parameters are.
    error : float
        The numerical error plus `parameter_error`.
    parameter_error : float
        The standard error that the model's uncertain parameters cause.
    samples : ndarray or None
        The value on each of the model's `Resamples`.
    resampled : str or None
        Their kind. `resampling` is the same.
    lepton : float
        The mass in MeV of the lepton whose g−2 this is.
    """

    value: Any
    error: float
    _: KW_ONLY
    parameter_error: float = 0.0
    samples: Array | None = field(default=None, compare=False, repr=False)
    resampling: str | None = field(default=None, repr=False)
    lepton: float = M_MU
    _spread: Linear | None = field(default=None, compare=False, repr=False)

    def __float__(self) -> float:
        return central_value(self.value)

    @property
    def resampled(self) -> str | None:
        return self.resampling

    def __str__(self) -> str:
        if self.lepton == M_MU:
            return in_units_of_1e11(float(self), self.error)
        exponent = math.floor(math.log10(max(abs(float(self)), self.error) or 1))
        return f"{symbol(self.lepton)} = {with_exponent(float(self), self.error, exponent)}"

    def equation(self) -> str:
        """The number with its symbol, for the muon too."""
        return f"a_mu = {self}" if self.lepton == M_MU else str(self)


@dataclass(frozen=True)
class Result(Estimate):
    """What `amu` returns: an `Estimate`, whose `error` is the sum of all the errors here.

    Attributes
    ----------
    converged : bool
        Whether the numerical error is within `rtol`.
    cubature_error : float
        The change between the last two levels of the rule.
    truncation_error : float
        A bound on the triangles that were left out, the smallest and the largest.
    table_error : float
        An estimate of what the errors of the kernel's table and of the pole's own quadrature do.
    triangles : int
        How many were evaluated.
    representation_error : float
        An estimate of the error of writing a callable form factor as a sum of poles, and of writing an
        amplitude as a sum of Gaussians and integrating those.
    """

    converged: bool
    cubature_error: float
    truncation_error: float
    table_error: float
    triangles: int
    representation_error: float = 0.0


def parameter_spread(estimate: Estimate) -> Linear:
    """Its value, with the errors of the model's parameters alone."""
    spread = estimate._spread or Linear.of(estimate.value, "parameters")
    return Linear(np.array(float(estimate)), spread.sources)


def whole_spread(estimate: Estimate) -> Linear:
    """With its numerical error too. A row of a lattice result has all its sources already."""
    number = parameter_spread(estimate)
    if any(source.category != "parameters" for source in number.sources):
        return number
    numerical = max(estimate.error - number.error(), 0.0)
    return number.with_error(numerical, "numerics", f"integral {float(estimate):.12g}")
