"""Numbers with error bars."""

import math
from dataclasses import dataclass


class ToleranceWarning(UserWarning):
    """The requested accuracy was not reached; the result's `error` says what was."""


def in_units_of_1e11(value: float, error: float) -> str:
    """For instance 464.9716(12)e-11."""
    value, error = value * 1e11, error * 1e11
    if not (error > 0 and math.isfinite(error)):
        return f"{value:.6g}e-11"
    decimals = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:.{decimals}f}({math.ceil(error * 10**decimals)})e-11"


@dataclass(frozen=True)
class Estimate:
    """A contribution to a_μ itself, not in units of 1e-11."""

    value: float
    error: float

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        return in_units_of_1e11(self.value, self.error)


@dataclass(frozen=True)
class Result(Estimate):
    """a_μ. `error` is the sum of the three parts; `converged` tells whether it is within rtol."""

    converged: bool
    cubature_error: float
    truncation_error: float
    table_error: float
    triangles: int
