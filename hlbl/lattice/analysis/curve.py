"""A curve of a result, whose points keep their correlations."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support import conversions
from hlbl._support.arrays import Array, bounded_array
from hlbl._support.foreign import outrank_gvars
from hlbl._support.identities import reconciled
from hlbl._support.linear import Linear, as_factor
from hlbl.lattice.analysis.ledger import SAME_POINT, Ledger, Points


class Curve:
    """What `LatticeAmu.curve` returns. Curves on the same lengths add and subtract, and scale like results.

    `curve[k]`, with an index, a slice or a mask, is a part of it.

    Attributes
    ----------
    name : str
        Which curve it is.
    lengths : ndarray
        Increasing, in `unit`.
    unit, distance : str
        As in the result.

    Examples
    --------
    >>> import numpy as np
    >>> from hlbl.lattice import Ensemble
    >>> f = np.random.default_rng(0).normal([1, 2, 3], 0.1, (50, 3))
    >>> curve = Ensemble(None, [0.2, 0.4, 0.6], f, name="A").analyse().curve("f")
    >>> curve.at([0.3, 0.5]).value.round(1)
    array([1.5, 2.5])
    """

    __array_ufunc__ = None  # so that a numpy scalar times a curve comes here

    def __init__(self, name: str, points: Points, analyses: list[dict[str, Any]]) -> None:
        self.name, self._points = name, points
        self.lengths, _, self.unit, self.distance = points
        self._ledger = Ledger({("", ""): points.values}, analyses)
        outrank_gvars(type(self))

    @property
    def value(self) -> Array:
        """At each length."""
        return self._points.values.value.copy()

    @property
    def error(self) -> Array:
        """At each length."""
        return self._points.values.errors()

    def to_gvar(self) -> np.ndarray:
        """As gvars, with their covariance. To convert it together with others, use `for_fit`."""
        return conversions.to_gvars(self._points.values)

    def to_obs(self) -> np.ndarray:
        """As analysed pyerrors Obs."""
        return np.array([conversions.to_obs(self._points.values[k]) for k in range(len(self))])

    def at(self, lengths: ArrayLike) -> "Curve":
        """The curve at other lengths, by linear interpolation.

        Parameters
        ----------
        lengths : array_like
            In `unit`, and between the first and the last of `lengths`.

        Returns
        -------
        Curve
        """
        low = self.lengths[0] * (1 - SAME_POINT)
        high = self.lengths[-1] * (1 + SAME_POINT)
        wanted = np.atleast_1d(bounded_array(lengths, "a length", low, high))
        if wanted.ndim != 1 or not len(wanted) or (np.diff(wanted) <= 0).any():
            raise ValueError("lengths must be a list that increases")
        weights = np.array([np.interp(wanted, self.lengths, unit) for unit in np.eye(len(self))])
        return self._with(wanted, self._points.values @ weights)

    def __len__(self) -> int:
        return len(self.lengths)

    def __getitem__(self, index: Any) -> "Curve":
        chosen = np.unique(np.arange(len(self))[index])
        if not len(chosen):
            raise IndexError("that leaves no point of the curve")
        return self._with(self.lengths[chosen], self._points.values[chosen])

    def __add__(self, other: "Curve") -> "Curve":
        if not isinstance(other, Curve):
            return NotImplemented
        for entry in ("name", "distance"):
            if getattr(self, entry) != getattr(other, entry):
                raise ValueError(
                    f"the curves differ in their {entry}: {getattr(self, entry)} and {getattr(other, entry)}"
                )
        theirs = other._points.in_unit(self.unit, self.name)
        if len(self) != len(other) or not np.allclose(self.lengths, theirs.lengths, SAME_POINT, 0):
            raise ValueError("the curves have different lengths; bring them to the same ones with at()")
        values = reconciled({0: self._points.values + theirs.values})[0]
        return Curve(self.name, self._points._replace(values=values), self._ledger.joined(other._ledger))

    def __radd__(self, other: int) -> "Curve":
        return self if isinstance(other, int) and other == 0 else NotImplemented  # the start of sum()

    def __sub__(self, other: "Curve") -> "Curve":
        return self + other * -1 if isinstance(other, Curve) else NotImplemented

    def __mul__(self, factor: Any) -> "Curve":
        scale = as_factor(factor, "a curve")
        if scale is None:
            return NotImplemented
        return self._with(self.lengths, reconciled({0: self._points.values * scale})[0])

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> "Curve":
        return self * (1 / divisor)

    def __neg__(self) -> "Curve":
        return self * -1

    def __repr__(self) -> str:
        return (
            f"Curve({self.name!r}: {len(self)} lengths from {self.lengths[0]:.4g} to {self.lengths[-1]:.4g} "
            f"{self.unit})"
        )

    def _with(self, lengths: Array, values: Linear) -> "Curve":
        return Curve(self.name, self._points._replace(lengths=lengths, values=values), self._ledger.analyses)


def ledger_of_curve(curve: Curve) -> Ledger:
    return curve._ledger
