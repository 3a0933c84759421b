"""The finite-volume correction of the pseudoscalar pole."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support.arrays import Array, Method, check_method, real_array
from hlbl._support.errors import warn
from hlbl._support.files import PathLike
from hlbl._support.progress import progress_bar
from hlbl.integrate import ToleranceWarning, integrand
from hlbl.lattice.geometry import Geometry, check_geometry
from hlbl.lattice.mpi import agree, gather_results, rank_and_size, threads_per_rank
from hlbl.lattice.sums.site_kernel import SiteKernel
from hlbl.lattice.volume.pole import Resolution, torus_integrand
from hlbl.models.base import CompiledModel, Model, combine, keeps_methods_of, terms_of
from hlbl.models.parameters import central
from hlbl.models.partial_fractions import PoleSum
from hlbl.models.pole import PionPole
from hlbl.qed.table import Table, as_table
from hlbl.qed.variants import Variant, check_variant

_RESOLUTIONS = (Resolution(3, 4e-3), Resolution(4, 1e-3), Resolution(5, 3e-4))
# The aim: this share of the correction, or of f in infinite volume, whichever is larger.
_OF_CORRECTION, _OF_F = 0.02, 0.003
# Each resolution errs by less than this share of its difference from the one before.
_GAIN = 1 / 3
# Of f, what two resolutions may agree on by accident.
_FLOOR = 1e-3


@dataclass(frozen=True, eq=False)
class FiniteVolume:
    """What `finite_volume` returns. Lengths are in units of 1/m_μ, and f(|y|) = da_μ/d|y| is per that unit.

    Attributes
    ----------
    y : ndarray, shape (n,)
        |y| for each of the vectors, in their order.
    infinite, finite : ndarray, shape (n,)
        f(|y|) in infinite volume, and on the torus.
    correction : ndarray, shape (n,)
        `infinite` − `finite`: what to add to the data.
    error : ndarray, shape (n,)
        The numerical error of the correction.
    variant, method
        As they were given.
    """

    y: Array
    infinite: Array
    finite: Array
    correction: Array
    error: Array
    variant: Variant
    method: Method


def finite_volume(
    model: Model,
    geometry: Geometry,
    ys: ArrayLike,
    variant: Variant = "L2",
    method: Method = 1,
    *,
    comm: Any = None,
    threads: int | None = None,
    table: Table | PathLike | None = None,
) -> FiniteVolume:
    """f(|y|) of a pole in infinite volume, on the continuum torus of a lattice, and their difference.

    On the torus every propagator is periodic, x runs over the box around the origin, and z is wrapped
    about the origin. The time depends on the physical box, not on its number of sites. With
    `open_time`, time is taken to be infinite: the vertices must be far from the boundaries.

    Parameters
    ----------
    model : PionPole, or a sum of poles
        With any form factor. Uncertain parameters count with their central values.
    geometry : Geometry
    ys : array_like of int, shape (n, 4)
        The vertices y, in lattice units and Lorentz order.
    variant : str or Lambda
    method : {1, 2, "2+2"}
    comm : mpi4py communicator, optional
        Its ranks share the values of y, and all get the whole result.
    threads : int, optional
    table : Table or path, optional

    Returns
    -------
    FiniteVolume
        The correction is good to 2% of itself or 0.3% of f, whichever is larger; else there is a warning.

    Raises
    ------
    ValueError
        If a term of the model is not a pole, or the ranks disagree.

    Examples
    --------
    >>> import hlbl
    >>> box = hlbl.lattice.Geometry((24,) * 4, spacing_fm=0.0854)
    >>> pole = hlbl.models.PionPole(420, m_v=860)
    >>> found = hlbl.lattice.finite_volume(pole, box, [[6, 6, 6, 6]], hlbl.Lambda(0.4), 2)
    >>> (found.finite / found.infinite).round(2)
    array([0.55])
    """
    threads = threads_per_rank(comm, threads)
    rank, ranks = rank_and_size(comm)
    terms: list[tuple[float, PoleSum]] = []

    def settings() -> dict[str, Any]:
        terms.extend(_poles_of(model))
        return {
            **vars(check_geometry(geometry)),
            "ys": _check_vertices(geometry, ys),
            "variant": check_variant(variant),
            "method": check_method(method),
            "the model": [
                (factor, f"{poles(*np.ones(2)):.9g}", poles.leg_poles[-1]) for factor, poles in terms
            ],
            "the table": as_table(table).identity,
        }

    checked = gather_results(comm, settings)[rank]
    agree(comm, checked)
    sources, place = np.unique(checked["ys"], axis=0, return_inverse=True)

    def own_share() -> dict[int, Any]:
        share = range(rank, len(sources), ranks)
        kernels = [SiteKernel(geometry, sources[k], variant, table) for k in share]
        lengths = [geometry.spacing * math.hypot(*kernel.y) for kernel in kernels]
        plain = combine(
            *((factor, central(pole.with_visible_parameters())) for factor, pole in terms_of(model))
        )
        infinite, rows = integrand(plain, lengths, variant, method, 2e-4, threads, table=table), {}
        with progress_bar(len(share), "finite volume", rank == 0) as done:
            for k, kernel, *row in zip(share, kernels, lengths, infinite.value, infinite.error, strict=True):
                finite, error = _on_torus(terms, kernel, sources[k], checked["method"], row[1], threads)
                rows[k] = row[0], row[1], finite, error + row[2]
                done()
        return rows

    found = {k: row for share in gather_results(comm, own_share) for k, row in share.items()}
    y, infinite, finite, error = np.reshape([found[k] for k in place.ravel().tolist()], (-1, 4)).T
    return FiniteVolume(y, infinite, finite, infinite - finite, error, variant, method)


def _poles_of(model: Model) -> list[tuple[float, PoleSum]]:
    for _, part in terms_of(model):
        if not (isinstance(part, PionPole) and keeps_methods_of(part, CompiledModel)):
            raise ValueError(
                f"{type(part).__name__} has no finite-volume form; only pseudoscalar poles (PionPole) "
                "and their sums have one"
            )
    return [(factor, pole.represented()[0]) for factor, pole in terms_of(model)]


def _check_vertices(geometry: Geometry, ys: ArrayLike) -> Array:
    """Where each y lies. A component of L/2 stays there, even if the kernel counts it as 0."""
    vectors = real_array(ys, "ys")
    if vectors.size and (vectors.ndim > 2 or vectors.shape[-1:] != (4,)):
        raise ValueError(f"ys must have the shape (n, 4), in lattice units, not {vectors.shape}")
    for vector in vectors.reshape(-1, 4):
        geometry.vertex(vector.tolist())
    return (replace(geometry, wrap="negative") if geometry.wrap == "zero" else geometry).wrapped(
        vectors.reshape(-1, 4)
    )


def _on_torus(
    terms: list[tuple[float, PoleSum]],
    kernel: SiteKernel,
    source: Array,
    method: Method,
    infinite: float,
    threads: int | None,
) -> tuple[float, float]:
    """f and its error."""
    if not kernel.y.any():
        return 0.0, 0.0
    value = torus_integrand(terms, kernel, source, method, _RESOLUTIONS[0], threads)
    for resolution in _RESOLUTIONS[1:]:
        previous, value = value, torus_integrand(terms, kernel, source, method, resolution, threads)
        aim = max(_OF_CORRECTION * abs(infinite - value), _OF_F * abs(infinite))
        if _GAIN * abs(value - previous) < aim:
            break
    else:
        warn(
            f"the correction at y = {source.tolist()} did not reach its aim; see its error", ToleranceWarning
        )
    return value, abs(value - previous) + _FLOOR * max(abs(value), abs(infinite))
