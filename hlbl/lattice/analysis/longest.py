"""a_μ as a partial sum in R_max, the triangle's longest side, from data at fixed y.

The part from sides up to R is ∫₀^R d|y| f_R(|y|), where f_R sums only the x within R of both 0 and y.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from hlbl._support.arrays import bounded_number
from hlbl._support.linear import Linear
from hlbl.integrate.profile import unit_length
from hlbl.lattice.analysis.core import Curve
from hlbl.lattice.analysis.measurements import SAME_LENGTH
from hlbl.lattice.analysis.result import LatticeAmu
from hlbl.lattice.analysis.table import MeasurementTable
from hlbl.lattice.analysis.trapezoid import weights_up_to

# An edge may have been typed with few digits.
_SAME_EDGE = 2e-3


def radii_up_to(table: MeasurementTable, cut: float | None, unit: str) -> np.ndarray:
    """The edges in `unit`, up to the cut. Beyond the last |y|, a partial sum would lack triangles."""
    data = table.meaning
    if data.geometry is None or data.bins is None:
        raise ValueError("distance='longest' needs sums that are binned in the longest side (bins=, --bins)")
    # No triangle's longest side is shorter than its |y|.
    is_below_y = data.bins * data.geometry.spacing * (1 + SAME_LENGTH) < data.y[table.entries.vertex, None]
    filled = table.entries.values[:, :-1].reshape(*is_below_y.shape, -1)[..., :48].any(axis=-1)
    if (filled & is_below_y).any():
        raise ValueError(
            "the data have sites in bins below |y|, so these are bins in |x| and not in the longest side; "
            "make the sums with distance='longest'"
        )
    edges = data.bins * data.geometry.spacing / unit_length(unit)
    radii = edges[edges <= data.y.max() / unit_length(unit) * (1 + SAME_LENGTH)]
    if cut is not None:
        is_cut = np.isclose(radii, bounded_number(cut, "cut", 0, 1e300), _SAME_EDGE, 0)
        if not is_cut.any():
            raise ValueError(
                f"the cut must be an edge of the bins up to the last |y|: one of {radii.round(4).tolist()}"
            )
        radii = radii[: np.abs(radii - cut).argmin() + 1]
    if not len(radii):
        raise ValueError("every edge of the bins lies beyond the last |y|")
    if radii[-1] * (1 + SAME_LENGTH) < data.y.min() / unit_length(unit):
        raise ValueError("the cut lies below the first |y|, so the data hold nothing of the part up to it")
    return radii


def held(curve: Curve, radius: float) -> Curve:
    """f_R drops to zero beyond |y| = R. So from the last length within R, it is held at its value there."""
    within = int(np.sum(curve.lengths <= radius * (1 + SAME_LENGTH)))
    return curve._replace(
        f=curve.f[np.minimum(np.arange(len(curve.lengths)), max(within - 1, 0))] * float(within > 0)
    )


def with_partial_sums(
    result: LatticeAmu, radii: np.ndarray, curve_within: Callable[[int], Curve]
) -> LatticeAmu:
    """Its f is the mean of d a_μ/dR over the bin that ends at each radius."""
    curves = [held(curve_within(k), radius) for k, radius in enumerate(radii)]
    sums = Linear.stacked(
        [
            c.f @ weights_up_to(c.lengths, min(radius, c.lengths[-1]))
            for c, radius in zip(curves, radii, strict=True)
        ]
    )
    widths = np.diff(radii, prepend=0)
    f = sums.apply_linear(lambda values: np.diff(values, prepend=0) / np.where(widths, widths, 1))
    curves_of: dict[str, Any] = {
        "f": f.value,
        "f_error": f.errors(),
        "partial_sums": sums.value,
        "partial_errors": sums.errors(),
    }
    return replace(result, y=radii, correction=0 * radii, distance="longest", **curves_of)
