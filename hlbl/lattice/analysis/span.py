"""The range of |y| that the data are integrated over: up to a cut, or a window."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hlbl._support.arrays import Array, bounded_number
from hlbl.lattice.analysis.measurements import SAME_LENGTH
from hlbl.lattice.analysis.trapezoid import weights_up_to

# A smooth edge (1 + tanh t)/2 is the mean of sharp edges at t, with the density 1/(2 cosh² t).
_OFFSETS = np.linspace(-5, 5, 41)
_SHARES = np.cosh(_OFFSETS) ** -2 / np.sum(np.cosh(_OFFSETS) ** -2)
# This much of a smooth edge may lie beyond the data.
_BEYOND = 1e-3
# A smooth window needs no data where it is below this.
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class Span:
    """is_fixed: whether its edges are physical lengths. Else they are lattice lengths, and move with a."""

    end: float
    is_fixed: bool
    start: float = 0.0
    width: float = 0.0

    @classmethod
    def of_cut(cls, cut: float | None, lengths: Array) -> "Span":
        return cls(float(lengths[-1]), False) if cut is None else cls(_edge(cut, "cut", lengths), True)

    @classmethod
    def of_window(cls, window: Any, width: float | None, lengths: Array) -> "Span":
        if np.shape(window) != (2,):
            raise ValueError(f"window must be two lengths, not {window!r}")
        start = _edge(window[0], "the start of the window", lengths)
        end = _edge(window[1], "the end of the window", lengths)
        if not start < end:
            raise ValueError(f"the window must end beyond its start, unlike {start:g} to {end:g}")
        width = 0.0 if width is None else bounded_number(width, "width", 0, 1e300)
        if np.sum(_SHARES[end + width * _OFFSETS > lengths[-1]]) > _BEYOND:
            raise ValueError(
                "a smooth window needs data up to 3.5 widths beyond its end, but they stop at "
                f"{lengths[-1]:g}"
            )
        return cls(end, True, start, width)

    def _edges(self) -> list[tuple[float, int]]:
        """Each with its sign. A window from 0 has no lower edge."""
        return [(self.end, 1), (self.start, -1)] if self.start else [(self.end, 1)]

    def sharp_cuts(self, last: float) -> list[tuple[float, float]]:
        """The integral is Σ coefficient × (that from 0 to the length), over these (length, coefficient)."""
        offsets, shares = (_OFFSETS, _SHARES) if self.width else (np.zeros(1), np.ones(1))
        cuts = []
        for edge, sign in self._edges():
            places = np.minimum(edge + self.width * offsets, last)
            cuts += [
                (float(y), sign * float(share)) for y, share in zip(places, shares, strict=True) if y >= 0
            ]
        return cuts

    def weights(self, lengths: Array) -> Array:
        """The integral of the broken line through the data, as weights of the data.

        Where the data resolve a smooth window W, it is the trapezoid rule for W f, which is far more exact.
        """
        if self.width and 2 * self.width >= np.diff(lengths, prepend=0).max() * (1 - 1e-4):
            window = sum(share * (1 + np.tanh((y - lengths) / self.width)) / 2 for y, share in self._edges())
            window = np.where(window > _NEGLIGIBLE, window, 0)
            return weights_up_to(lengths, lengths[-1]) * window
        terms = [share * weights_up_to(lengths, y) for y, share in self.sharp_cuts(lengths[-1])]
        weights = np.sum(terms, axis=0)
        # Below a window the cuts cancel, up to rounding.
        return np.where(np.abs(weights) > 1e-12 * np.max(np.abs(terms), axis=0), weights, 0.0)

    def moving_edges(self, lengths: Array) -> Array:
        """d weights/d ln a. When a grows, fixed edges move inwards among the data."""
        if not self.is_fixed:
            return np.zeros(len(lengths))
        step = 1e-6
        shrunk = {name: getattr(self, name) * (1 - step) for name in ("start", "end", "width")}
        return (
            np.asarray(replace(self, is_fixed=True, **shrunk).weights(lengths) - self.weights(lengths)) / step
        )


def _edge(length: Any, name: str, lengths: Array) -> float:
    """An edge that misses a length by rounding alone must not draw in the next one."""
    edge = bounded_number(length, name, 0, lengths[-1] * (1 + SAME_LENGTH))
    nearest = float(lengths[np.abs(lengths - edge).argmin()])
    return nearest if abs(nearest - edge) <= SAME_LENGTH * edge else edge
