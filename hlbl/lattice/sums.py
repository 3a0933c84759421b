"""Σ_x kernel · correlator at one y: the integrand f(|y|) of Method 1 and Method 2."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support.arrays import Array, real_array
from hlbl._support.files import PathLike
from hlbl.lattice.correlator import Correlator, four_point
from hlbl.lattice.factors import prefactor
from hlbl.lattice.geometry import Geometry
from hlbl.lattice.site_kernel import SiteKernel
from hlbl.lattice.sweep import Job, SweepOptions, sweep
from hlbl.qed.table import Table
from hlbl.qed.variants import Variant


@dataclass(frozen=True, eq=False)
class LatticeSum:
    """f(|y|) = d a_μ/d|y|, with |y| = `y` in units of 1/m_μ.

    For several variants, the arrays start with that axis.

    value: from the correlator's real part; `imaginary` is the same from its imaginary part.
    binned: `value` split by |x|, or None. The last bin holds all sites beyond the last edge.
    local: `value` from this rank's sites alone, and `local_binned` likewise.
    """

    y: float
    value: Array
    imaginary: Array
    binned: Array | None
    local: Array
    local_binned: Array | None


def method1_sum(
    geometry: Geometry,
    y: ArrayLike,
    pihat: Any,
    variants: Variant | Iterable[Variant] = "L2",
    *,
    bins: ArrayLike | None = None,
    comm: Any = None,
    offset: Sequence[int] | None = None,
    threads: int | None = None,
    table: Table | PathLike | None = None,
    skip_sites: ArrayLike | None = None,
    allow_fill: bool = False,
    charge: float = 1.0,
    z_v: float = 1.0,
    local_currents: int = 4,
) -> LatticeSum:
    """f(|y|) from iΠ̂ = −Σ_z z_ρ <j_μ(x) j_ν(y) j_σ(z) j_λ(0)>, in lattice units.

    pihat: four site axes, then (6, 4, 4, 4) as for a model, or (4, 4, 4, 4, 4) for ρ, μ, ν, λ, σ.
    bins: increasing upper edges of |x|, in lattice units.
    offset: where `pihat` starts, if it covers a sub-volume. With `comm`, the ranks' sums are added.
    skip_sites: array indices of sites to leave out.
    allow_fill: whether storage that was never written counts as its fill value.
    """
    options = SweepOptions(offset, comm, threads, skip_sites, allow_fill)
    return _connected(geometry, y, [pihat], variants, bins, table, options, (charge, z_v, local_currents))


def method2_sum(
    geometry: Geometry,
    y: ArrayLike,
    moment: Any,
    plain: Any,
    variants: Variant | Iterable[Variant] = "L2",
    *,
    bins: ArrayLike | None = None,
    comm: Any = None,
    offset: Sequence[int] | None = None,
    threads: int | None = None,
    table: Table | PathLike | None = None,
    skip_sites: ArrayLike | None = None,
    allow_fill: bool = False,
    charge: float = 1.0,
    z_v: float = 1.0,
    local_currents: int = 4,
) -> LatticeSum:
    """f(|y|) from the reference contraction Π̃⁽¹⁾, in lattice units.

    moment: −Σ_z z_ρ Π̃⁽¹⁾, shaped like `pihat` of `method1_sum`, which explains the other arguments.
    plain: −Σ_z Π̃⁽¹⁾, with four site axes and then μ, ν, λ, σ.
    """
    options = SweepOptions(offset, comm, threads, skip_sites, allow_fill)
    return _connected(
        geometry, y, [moment, plain], variants, bins, table, options, (charge, z_v, local_currents)
    )


def _connected(
    geometry: Geometry,
    y: ArrayLike,
    data: list[Any],
    variants: Variant | Iterable[Variant],
    bins: ArrayLike | None,
    table: Table | PathLike | None,
    options: SweepOptions,
    factors: tuple[float, float, int],
) -> LatticeSum:
    def prepare() -> Job:
        kernel, edges = SiteKernel(geometry, y, variants, table), _check_bins(bins)
        correlators = [four_point(data[0], "pihat" if len(data) == 1 else "moment", geometry)]
        correlators += [Correlator(plain, "plain", geometry, (4, 4, 4, 4)) for plain in data[1:]]

        def summand(x: Array, weights: Array, values: list[np.ndarray | None]) -> Array:
            # A correlator that is read in another pass counts as zero, and the wider type wins.
            dtype = np.result_type(*(rows for rows in values if rows is not None))
            present = [
                np.zeros((len(x), size), dtype) if rows is None else rows.astype(dtype, copy=False)
                for rows, size in zip(values, (384, 256), strict=False)
            ]
            with kernel.block(x, weights) as block:
                terms = block.four_point_terms(*present).T
            home = (
                np.searchsorted(edges, np.sqrt(np.sum(x * x, axis=1)))
                if len(edges)
                else np.zeros(len(x), int)
            )
            return np.array([np.bincount(home, by_site, len(edges) + 1) for by_site in terms])

        return Job(
            correlators,
            summand,
            {
                "the method": len(data),
                **kernel.settings(),
                "bins": edges,
                "the charge and Z_V": prefactor(geometry, y, *factors),
            },
        )

    total, local = (sums * prefactor(geometry, y, *factors) for sums in sweep(geometry, prepare, options))
    if isinstance(variants, Variant):
        total, local = total[:, 0], local[:, 0]
    return LatticeSum(
        y=geometry.spacing * math.hypot(*geometry.vertex(y)),
        value=total[0].sum(axis=-1),
        imaginary=total[1:].sum(axis=(0, -1)),
        binned=None if bins is None else total[0],
        local=local[0].sum(axis=-1),
        local_binned=None if bins is None else local[0],
    )


def _check_bins(bins: ArrayLike | None) -> Array:
    edges = real_array([] if bins is None else bins, "bins")
    if edges.ndim != 1 or not ((np.diff(edges) > 0).all() and (edges >= 0).all()):
        raise ValueError("bins must be a list of increasing edges of |x|, none of them negative")
    return edges
