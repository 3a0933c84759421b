"""The finite-volume correction of the pseudoscalar poles and the scalar loop."""

from collections.abc import Hashable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support.arrays import Array, Method, check_method, real_array
from hlbl._support.constants import M_MU
from hlbl._support.errors import warn
from hlbl._support.files import PathLike
from hlbl._support.linear import Linear
from hlbl.integrate import ToleranceWarning
from hlbl.integrate.leptons import lepton_mass
from hlbl.lattice.geometry import Geometry, check_geometry
from hlbl.lattice.mpi import agree, on_each_rank, threads_per_rank
from hlbl.lattice.volume.points import Point, Setting, points_of
from hlbl.lattice.volume.record import FiniteVolume, Term, named_terms, parameters_of, symmetry_classes
from hlbl.models.base import CompiledModel, Model, keeps_methods_of, terms_of
from hlbl.models.loops import ScalarLoop
from hlbl.models.parameters import frozen_key
from hlbl.models.pole import PionPole
from hlbl.qed.table import Table, as_table
from hlbl.qed.variants import Variant, check_variant

# An open boundary that is nearer to a vertex than this many Compton wavelengths matters.
_FROM_BOUNDARY = 2.0
# The loop's paths have 100/(m L) images in a direction, and its time grows like the square of that.
# A pole is summed over modes, whose number does not grow in a small box.
_SLOW_BOX, _SMALLEST_BOX = 0.2, 0.01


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
    lepton: str | float = "muon",
) -> FiniteVolume:
    """f(|y|) of a model in infinite volume, on the continuum torus of a lattice, and their difference.

    On the torus every propagator is periodic, x runs over the box around the origin, and z is wrapped
    about the origin. The time depends on the physical box, not on its number of sites. With
    `open_time`, time is taken to be infinite: the vertices must be far from the boundaries.

    Parameters
    ----------
    model : PionPole, ScalarLoop, or a sum of them
        A pole may have any form factor. The errors of uncertain parameters are carried along.
    geometry : Geometry
        The lattice: its extents, its spacing, and how positions are wrapped.
    ys : array_like of int, shape (n, 4)
        The vertices y, in lattice units and Lorentz order.
    variant : str or Lambda
        The kernel's subtraction, as for `hlbl.kernel`.
    method : {1, 2, "2+2"}
        The arrangement of the integrand, as for `hlbl.amu`.
    comm : mpi4py communicator, optional
        Its ranks share the values of y, and all get the whole result.
    threads : int, optional
        By default all allowed CPUs, at most ``OMP_NUM_THREADS``.
    table : Table or path, optional
        A kernel table of your own.
    lepton : {"muon", "electron", "tau"} or float
        As for `hlbl.integrand`. The geometry's spacing stays a·m_μ.

    Returns
    -------
    FiniteVolume
        Each term's correction is good to 2% of itself or 0.3% of its f, whichever is larger, and the
        loop's to 1% or 0.2%; else there is a warning.

    Raises
    ------
    ValueError
        If a term of the model is neither a pole nor a scalar loop, or the ranks disagree.
        If the box is under a hundredth of a loop's Compton wavelength.

    Examples
    --------
    >>> import hlbl
    >>> geometry = hlbl.lattice.Geometry((24,) * 4, spacing_fm=0.0854)
    >>> pole = hlbl.models.PionPole(420, m_v=860)
    >>> found = hlbl.lattice.finite_volume(pole, geometry, [[6, 6, 6, 6]], hlbl.Lambda(0.4), 2)
    >>> (found.finite / found.infinite).round(2)
    array([0.55])
    """
    return correction_of(model, geometry, ys, variant, method, comm, threads, table, lepton, reuse=False)


def correction_of(
    model: Model,
    geometry: Geometry,
    ys: ArrayLike,
    variant: Variant,
    method: Method,
    comm: Any,
    threads: int | None,
    table: Table | PathLike | None,
    lepton: str | float,
    reuse: bool,
) -> FiniteVolume:
    """With `reuse`, each term is computed once for each class of vertices in this process."""
    threads = threads_per_rank(comm, threads)

    def settings() -> dict[str, Any]:
        return {
            **vars(check_geometry(geometry)),
            "ys": _check_vertices(geometry, ys),
            "variant": check_variant(variant),
            "method": check_method(method),
            "the model": tuple(Term.of(*term) for term in _check_terms(model)),
            "lepton": lepton_mass(lepton),
            "the table": as_table(table).identity,
        }

    checked = on_each_rank(comm, settings)
    agree(comm, checked)
    _check_box_holds_loops(geometry, model)
    # Vertices that the box's symmetries turn into each other share their correction.
    alike = symmetry_classes(geometry, checked["ys"], checked["method"]).reshape(-1, 12)
    classes, firsts, place = np.unique(alike, axis=0, return_index=True, return_inverse=True)
    sources = checked["ys"][firsts]
    place = place.ravel()
    lengths = np.array([geometry.length(source) for source in sources])
    _warn_near_boundary(geometry, checked["ys"], min(term.mass for term in checked["the model"]))

    setting = Setting(geometry, checked["variant"], checked["method"], checked["lepton"], as_table(table))
    keys = [row.tobytes() for row in classes]

    def in_box(part: Any) -> list[Point]:
        """For each of `ys`."""
        key = frozen_key(part) if reuse else None
        known = {} if key is None else _known_points(key, setting.key)
        new = [k for k in range(len(keys)) if keys[k] not in known]
        if new:
            for k, point in zip(new, points_of(part, setting, sources[new], comm, threads), strict=True):
                known[keys[k]] = point
        for own, source in zip(keys, sources, strict=True):
            if not known[own].reached_aim:
                _warn_of_aim(part, geometry, source)
        return [known[keys[k]] for k in place]

    infinite, error, correction, response = np.zeros((4, len(place)))
    parts, parameters = {}, {}
    for name, (factor, part) in named_terms(model).items():
        points = in_box(part)
        parts[name] = Linear.stacked([point.correction for point in points]) * factor
        parameters[name] = parameters_of(part)
        correction += parts[name].value
        infinite += [factor * point.infinite for point in points]
        error += [abs(factor) * point.error for point in points]
        response += [factor * point.response for point in points]
    return FiniteVolume(
        lengths[place],
        infinite,
        infinite - correction,
        correction,
        error,
        variant,
        method,
        geometry=geometry,
        ys=checked["ys"],
        lepton=checked["lepton"],
        terms=checked["the model"],
        _parts=parts,
        _response=response,
        _parameters=parameters,
    )


@lru_cache(maxsize=1024)
def _known_points(term: Hashable, setting: Hashable) -> dict[bytes, Point]:
    """By class of vertices. The caller fills it."""
    return {}


def _check_terms(model: Model) -> tuple[tuple[float, Any], ...]:
    for _, part in terms_of(model):
        if not (isinstance(part, PionPole | ScalarLoop) and keeps_methods_of(part, CompiledModel)):
            raise ValueError(
                f"{type(part).__name__} has no finite-volume form; only pseudoscalar poles (PionPole), "
                "the scalar loop (ScalarLoop) and their sums have one. To correct those terms alone, pass "
                "their finite_volume() to analyse"
            )
    return terms_of(model)


def _check_box_holds_loops(geometry: Geometry, model: Model) -> None:
    shortest = geometry.spacing * geometry.periods[~geometry.is_open].min()
    for name, (factor, part) in named_terms(model).items():
        size = shortest * Term.of(factor, part).mass / M_MU
        if not isinstance(part, ScalarLoop) or size >= _SLOW_BOX:
            continue
        fact = f"the box has m*L = {size:.2g} for {name}"
        advice = "check the units: masses are in MeV, spacing is a*m_mu, and spacing_fm is in fm"
        if size < _SMALLEST_BOX:
            raise ValueError(f"{fact}, but the loop needs at least {_SMALLEST_BOX}; {advice}")
        warn(f"{fact}, so the sum over its images will be slow; {advice}")


def _check_vertices(geometry: Geometry, ys: ArrayLike) -> Array:
    vectors = real_array(ys, "ys")
    if vectors.size and (vectors.ndim > 2 or vectors.shape[-1:] != (4,)):
        raise ValueError(f"ys must have the shape (n, 4), in lattice units, not {vectors.shape}")
    return np.reshape([geometry.position(vector.tolist()) for vector in vectors.reshape(-1, 4)], (-1, 4))


def _warn_near_boundary(geometry: Geometry, sources: Array, mass: float) -> None:
    axis = geometry.axes.index("t")
    slices = geometry.origin[axis] + np.append(0, sources[:, geometry.lorentz.index("t")])
    steps = min(slices.min(), geometry.extents[axis] - 1 - slices.max())
    if geometry.open_time and (distance := steps * geometry.spacing * mass / M_MU) < _FROM_BOUNDARY:
        warn(
            f"a vertex lies {steps:g} slices from an open boundary, where m*t = {distance:.2g}, but the "
            "correction takes time to be infinite; give the geometry the origin of your sources"
        )


def _warn_of_aim(part: Any, geometry: Geometry, source: Array) -> None:
    problem = f"the correction at y = {source.tolist()} did not reach its aim"
    # The kernel jumps at the faces, and the loop's singularity at x = y then no longer averages out.
    if isinstance(part, ScalarLoop) and np.sum(2 * np.abs(source) == geometry.periods) > 1:
        problem += ": on an edge of the box the loop grows like ln a"
    warn(f"{problem}; see its error", ToleranceWarning)
