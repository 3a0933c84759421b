"""The sums of kernel times two-point function that the (2+2) diagram needs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support.arrays import Array
from hlbl._support.files import PathLike
from hlbl._support.indices import RHO, SIGMA
from hlbl.lattice.geometry import Geometry
from hlbl.lattice.reading.correlator import Correlator
from hlbl.lattice.sums.site_kernel import SiteKernel
from hlbl.lattice.sums.sweep import SweepOptions, SweepTask, sweep
from hlbl.qed.table import Table
from hlbl.qed.variants import Variant


@dataclass(frozen=True, eq=False)
class TwoPointSums:
    """Σ_x L Π_μλ(x) as [pair, ν], after an axis for the variants if there are several.

    The sums are complex if Π is, and carry no factor.

    Attributes
    ----------
    xy, yx : ndarray
        With L_μνλ(x, y), and with L_νμλ(y, x).
    from_y, from_x : ndarray
        With L_μλν(x − y, −y), and with L_νλμ(y − x, −x).
    from_x_moment : ndarray
        The last times (y − x)_α in lattice units, as [α, pair, ν].
    local : TwoPointSums
        The same sums over this rank's sites alone.
    """

    xy: np.ndarray
    yx: np.ndarray
    from_y: np.ndarray
    from_x: np.ndarray
    from_x_moment: np.ndarray
    local: "TwoPointSums | None" = None

    @property
    def from_x_contracted(self) -> np.ndarray:
        """Σ_x (y − x)_ρ L_[ρσ]νλμ(y − x, −x) Π_μλ(x), as [σ, ν]."""
        unpack = np.zeros((4, 4, 6))
        unpack[RHO, SIGMA, np.arange(6)] = 1
        return np.asarray(np.einsum("rsp,...rpn->...sn", unpack - unpack.swapaxes(0, 1), self.from_x_moment))


def two_point_sums(
    geometry: Geometry,
    y: ArrayLike,
    two_point: Any,
    variants: Variant | Iterable[Variant] = "L2",
    *,
    comm: Any = None,
    offset: Sequence[int] | None = None,
    threads: int | None = None,
    table: Table | PathLike | None = None,
    skip_sites: ArrayLike | None = None,
    allow_fill: bool = False,
) -> TwoPointSums:
    """The kernel times one two-point function, in the four arrangements that (2+2) codes use.

    Parameters
    ----------
    two_point : array_like or Arranged
        Π_μλ(x) in lattice units, with four site axes and then μ, λ.
    geometry, y, variants, comm, offset, threads, table, skip_sites, allow_fill
        As for `method1_sum`.

    Returns
    -------
    TwoPointSums

    Raises
    ------
    ValueError
        As for `method1_sum`.

    Examples
    --------
    >>> import numpy as np
    >>> from hlbl.lattice import Geometry, two_point_sums
    >>> two_point_sums(Geometry((4,) * 4, 0.1), [1, 1, 1, 1], np.ones((4,) * 6)).xy.shape
    (6, 4)
    """

    def prepare() -> SweepTask:
        kernel = SiteKernel(geometry, y, variants, table)

        def summand(x: Array, weights: Array, values: list[Any]) -> Array:
            # The weight x − y follows its own rule at L/2.
            levers = geometry.for_weights.difference(x if geometry.wrap_difference else weights, kernel.y)
            with kernel.block(x, weights, levers) as block:
                return block.two_point_sums(values[0]).swapaxes(0, 1)

        correlator = Correlator(two_point, "two_point", geometry, (4, 4))
        return SweepTask([correlator], summand, {"the method": "2+2", **kernel.settings()}, kernel.position)

    def unpack(parts: Array, local: TwoPointSums | None) -> TwoPointSums:
        sums = (parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1]).reshape(8, -1, 6, 4)
        if isinstance(variants, Variant):
            sums = sums[:, 0]
        return TwoPointSums(sums[0], sums[1], sums[2], sums[3], np.moveaxis(sums[4:], 0, -3), local)

    total, own = sweep(geometry, prepare, SweepOptions(offset, comm, threads, skip_sites, allow_fill))
    return unpack(total, unpack(own, None))
