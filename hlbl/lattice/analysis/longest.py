"""a_μ as a partial sum in R_max, the triangle's longest side, from data at fixed y.

The part from sides up to R is ∫₀^R d|y| f_R(|y|), where f_R sums only the x within R of both 0 and y.
"""

import numpy as np

from hlbl._support.arrays import bounded_number
from hlbl._support.linear import Linear
from hlbl.integrate.profile import unit_length
from hlbl.lattice.analysis.core import Additions, MeanIntegrand
from hlbl.lattice.analysis.curves import Makers, total_against_cut
from hlbl.lattice.analysis.ledger import Points
from hlbl.lattice.analysis.measurements import SAME_LENGTH
from hlbl.lattice.analysis.span import Span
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


def held(curve: MeanIntegrand, radius: float) -> MeanIntegrand:
    """f_R drops to zero beyond |y| = R. So from the last length within R, it is held at its value there."""
    within = int(np.sum(curve.lengths <= radius * (1 + SAME_LENGTH)))
    return curve._replace(
        f=curve.f[np.minimum(np.arange(len(curve.lengths)), max(within - 1, 0))] * float(within > 0)
    )


def curves(means: list[MeanIntegrand], radii: np.ndarray, span: Span, added: Additions) -> Makers:
    """From the `held` data within each radius. f is the mean of d a_μ/dR over the bin that ends there."""
    ends = np.minimum(radii, means[0].lengths[-1])
    sums = Linear.stacked(
        [mean.f @ weights_up_to(mean.lengths, end) for mean, end in zip(means, ends, strict=True)]
    )
    widths = np.diff(radii, prepend=0)
    f = sums.apply_linear(lambda values: np.diff(values, prepend=0) / np.where(widths, widths, 1))
    first = int(np.searchsorted(radii * (1 + SAME_LENGTH), means[0].lengths[0]))
    return {
        "f": lambda: Points(radii, f, means[0].unit, "longest"),
        "partial_sums": lambda: Points(radii, sums, means[0].unit, "longest"),
        "total": lambda: total_against_cut(means[first:], ends[first:], span, added, "longest"),
    }
