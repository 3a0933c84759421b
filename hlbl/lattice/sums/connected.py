"""Σ_x kernel · correlator at one y: the integrand f(|y|) of Method 1 and Method 2."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support.arrays import TENSOR_SHAPE, Array
from hlbl._support.files import PathLike
from hlbl.lattice.factors import prefactor
from hlbl.lattice.geometry import Geometry, check_geometry
from hlbl.lattice.reading.correlator import UNSYMMETRISED, Correlator
from hlbl.lattice.sums.bins import Bins
from hlbl.lattice.sums.sampled import checked_sample, on_sites
from hlbl.lattice.sums.site_kernel import SiteKernel
from hlbl.lattice.sums.sweep import SweepOptions, SweepTask, sweep
from hlbl.qed.table import Table
from hlbl.qed.variants import Variant


@dataclass(frozen=True, eq=False)
class LatticeSum:
    """f(|y|) = d a_μ/d|y| at one y, per 1/m_μ. For several variants, the arrays start with that axis.

    Attributes
    ----------
    y : float
        |y| in units of 1/m_μ.
    value, imaginary : float or ndarray
        From the correlator's real part, and from its imaginary part.
    binned : ndarray or None
        `value` split by |x|, or by the longest side. The last bin holds all sites beyond the last edge.
    local, local_binned
        `value` and `binned` from this rank's sites alone.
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
    distance: str = "x",
    sites: ArrayLike | None = None,
    weights: ArrayLike | None = None,
) -> LatticeSum:
    """f(|y|) of Method 1: the sum over x in eq. (29).

    Parameters
    ----------
    geometry : Geometry
        The lattice: its extents, its spacing, and how positions are wrapped.
    y : four int
        In lattice units and Lorentz order.
    pihat : array_like or Arranged
        iΠ̂ = −Σ_z z_ρ ⟨j_μ(x) j_ν(y) j_σ(z) j_λ(0)⟩ in lattice units. It has four site axes, and then (6,
        4, 4, 4) as for a model, or (4, 4, 4, 4, 4) for ρ, μ, ν, λ, σ.
    variants : str or Lambda, or a list of them
        The kernel's subtractions, each as for `hlbl.kernel`.
    bins : array_like, optional
        Increasing upper edges of `distance`, in lattice units.
    comm : mpi4py communicator, optional
        Its ranks' sums are added.
    offset : four int, optional
        The array index at which `pihat` starts, if it covers a part of the lattice.
    threads : int, optional
        By default all allowed CPUs, at most ``OMP_NUM_THREADS``.
    table : Table or path-like, optional
        A kernel table of your own.
    skip_sites : array_like of int, shape (n, 4), optional
        The array indices of sites to leave out.
    allow_fill : bool
        Whether sites that seem never to have been written count as they are, without error or warning.
    charge, z_v, local_currents
        As for `prefactor`.
    distance : {"x", "longest"}
        What the bins split: |x|, or R_max, the longest of |x|, |y| and |x − y|.
    sites : array_like of int, shape (n, 4), optional
        The array indices of sampled sites. The correlators then have one axis n in place of the four site
        axes.
    weights : array_like, shape (n,), optional
        How much each of those counts: one over how often it is drawn on average. By default 1.

    Returns
    -------
    LatticeSum

    Raises
    ------
    ValueError
        If a shape does not fit, a site is NaN, masked, unwritten or beyond the table, or the ranks
        disagree.

    Examples
    --------
    >>> from hlbl.lattice import Geometry, method1_sum, unit_gauge_correlators
    >>> geometry, y = Geometry((8, 4, 4, 4), 0.1), [1, 1, 1, 1]
    >>> free = unit_gauge_correlators(geometry, y, bare_mass=0.3)
    >>> method1_sum(geometry, y, free.pihat, ["L0", "L2"], bins=[1, 2]).binned.shape
    (2, 3)
    """
    options = SweepOptions(offset, comm, threads, skip_sites, allow_fill)
    factors = (charge, z_v, local_currents)
    return connected_sum(
        geometry, y, [pihat], variants, bins, table, options, factors, distance, sites, weights
    )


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
    distance: str = "x",
    sites: ArrayLike | None = None,
    weights: ArrayLike | None = None,
) -> LatticeSum:
    """f(|y|) of Method 2: the sum over x in eq. (310).

    Π̃⁽¹⁾ = −2 Re Tr[S(0, x) γ_μ S(x, y) γ_ν S(y, z) γ_σ S(z, 0) γ_λ] is the reference contraction.

    Parameters
    ----------
    moment : array_like or Arranged
        −Σ_z z_ρ Π̃⁽¹⁾ in lattice units, shaped like `pihat` of `method1_sum`.
    plain : array_like or Arranged
        −Σ_z Π̃⁽¹⁾, with four site axes and then μ, ν, λ, σ.
    geometry, y, variants, bins, comm, offset, threads, table
        As for `method1_sum`.
    skip_sites, allow_fill, charge, z_v, local_currents, distance, sites, weights
        Likewise.

    Returns
    -------
    LatticeSum

    Raises
    ------
    ValueError
        As for `method1_sum`.

    Examples
    --------
    >>> from hlbl.lattice import Geometry, method2_sum, unit_gauge_correlators
    >>> geometry, y = Geometry((8, 4, 4, 4), 0.1), [1, 1, 1, 1]
    >>> free = unit_gauge_correlators(geometry, y, bare_mass=0.3)
    >>> method2_sum(geometry, y, free.moment, free.plain, charge=17 / 81).y
    0.2
    """
    options = SweepOptions(offset, comm, threads, skip_sites, allow_fill)
    data, factors = [moment, plain], (charge, z_v, local_currents)
    return connected_sum(geometry, y, data, variants, bins, table, options, factors, distance, sites, weights)


def connected_sum(
    geometry: Geometry,
    y: ArrayLike,
    data: list[Any],
    variants: Variant | Iterable[Variant],
    bins: ArrayLike | None,
    table: Table | PathLike | None,
    options: SweepOptions,
    factors: tuple[float, float, int],
    distance: str,
    sites: ArrayLike | None = None,
    site_weights: ArrayLike | None = None,
) -> LatticeSum:
    def prepare() -> SweepTask:
        kernel = SiteKernel(check_geometry(geometry), y, variants, table)
        split = Bins.of(bins, distance)
        if sites is None and site_weights is not None:
            raise ValueError("weights are those of sampled sites, and need sites=")
        read = Correlator if sites is None else on_sites
        correlators = [
            read(data[0], "pihat" if len(data) == 1 else "moment", geometry, TENSOR_SHAPE, UNSYMMETRISED)
        ]
        correlators += [read(plain, "plain", geometry, (4, 4, 4, 4)) for plain in data[1:]]

        def summand(
            x: Array, weights: Array, values: list[np.ndarray | None], counts: Array | None = None
        ) -> Array:
            # A correlator that is read in another pass counts as zero, and the wider type wins.
            dtype = np.result_type(np.float32, *(rows for rows in values if rows is not None))
            present = [
                np.zeros((len(x), size), dtype) if rows is None else rows.astype(dtype, copy=False)
                for rows, size in zip(values, (384, 256), strict=False)
            ]
            with kernel.block(x, weights) as block:
                terms = block.four_point_terms(*present).T
            terms = terms if counts is None else terms * counts
            if len(split) == 1:
                return np.array([[np.ascontiguousarray(by_site).sum()] for by_site in terms])
            home = split.of_sites(kernel, x)
            return np.array([np.bincount(home, by_site, len(split)) for by_site in terms])

        return SweepTask(
            correlators,
            summand,
            {
                "the method": len(data),
                **kernel.settings(),
                "bins": split.edges,
                "distance": distance,
                "the charge and Z_V": prefactor(geometry, y, *factors),
            },
            kernel.position,
            None if sites is None else checked_sample(geometry, sites, site_weights, correlators, options),
        )

    both = sweep(geometry, prepare, options)
    total, local = (sums * prefactor(geometry, y, *factors) for sums in both)
    if isinstance(variants, Variant):
        total, local = total[:, 0], local[:, 0]
    return LatticeSum(
        y=geometry.length(y),
        value=total[0].sum(axis=-1),
        imaginary=total[1:].sum(axis=(0, -1)),
        binned=None if bins is None else total[0],
        local=local[0].sum(axis=-1),
        local_binned=None if bins is None else local[0],
    )
