"""An amplitude of the user's own."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hlbl._support.arrays import Array, Method
from hlbl.models.amplitudes.base import TO_GEV, MomentumModel
from hlbl.models.amplitudes.sampling import check_callable, name_of, sampled, visible
from hlbl.models.amplitudes.screening import symmetrised


@dataclass(frozen=True, repr=False)
class Amplitude(MomentumModel):
    """Any light-by-light amplitude, from the six functions Π̂_i of the dispersive approach. For Method 1.

    Compare one point with ``MesonBox(form_factor=lambda u: 1).functions``, as no check can find a wrong sign.

    Parameters
    ----------
    function : callable or Resamples
        From three arrays u₁, u₂, u₃ of Q² in GeV², it returns Π̂₁ and Π̂₄ in GeV⁻⁴, and then Π̂₇, Π̂₁₇, Π̂₃₉
        and Π̂₅₄ in GeV⁻⁶. An entry may be the number 0. It must be smooth and finite for all u ≥ 0.
        Pass uncertain parameters with `functools.partial`.

    Raises
    ------
    ValueError
        When it is used, if the functions have a wrong shape or symmetry, a sharp cut, or noise.

    Examples
    --------
    >>> import hlbl
    >>> def pion_pole(u1, u2, u3):
    ...     form_factors = 0.274**2 / ((1 + u1 / 0.6) * (1 + u2 / 0.6) * (1 + u3 / 0.6))
    ...     return -form_factors / (u3 + 0.135**2), 0, 0, 0, 0, 0
    >>> round(1e11 * hlbl.amu(hlbl.models.Amplitude(pion_pole), rtol=1e-3).value)
    57
    """

    function: Callable[..., Any]

    def __post_init__(self) -> None:
        check_callable(self.function, "an amplitude", "(u1, u2, u3)")

    def _at(self, u1: Array, u2: Array, u3: Array) -> Array:
        return np.asarray((sampled(self.function, u1, u2, u3, count=6).T / TO_GEV).T)

    def _on_grid(self, u1: Array, u2: Array, u3: Array) -> Array:
        return self._at(*np.ix_(u1, u2, u3))

    def _parts(self, u: Array, method: Method) -> Array:
        return symmetrised(self._on_grid(u, u, u))[None]

    def _with_visible_parameters(self) -> "Amplitude":
        return replace(self, function=visible(self.function, 3, count=6))

    def check_method(self, method: Method) -> None:
        """Raises ValueError for any but Method 1."""
        if method != 1:
            raise ValueError(
                f"six functions fix only the whole iΠ̂, and not the parts that method {method} weights "
                "differently; use method=1"
            )

    def __repr__(self) -> str:
        return f"Amplitude({name_of(self.function)})"
