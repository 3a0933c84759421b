"""Brings a finite-volume correction into the data's form, and checks that it belongs to them."""

from typing import Any

import numpy as np

from hlbl._support.arrays import Array, Method, truth
from hlbl._support.errors import warn
from hlbl._support.linear import Linear
from hlbl._support.uncertain import centres, error_of
from hlbl.lattice.analysis.meaning import Meaning
from hlbl.lattice.analysis.measurements import Measurements, read_measurements
from hlbl.lattice.analysis.shares import check_share
from hlbl.lattice.geometry import Geometry
from hlbl.lattice.volume.correction import correction_of
from hlbl.lattice.volume.record import (
    MATCHING,
    FiniteVolume,
    check_purpose,
    check_same_model,
    corrections_of,
    response_of,
    symmetry_classes,
)
from hlbl.lattice.volume.ties import tied_to
from hlbl.models.base import combine, terms_of
from hlbl.models.loops import LeptonLoop


def for_ensemble(meaning: Meaning, model: Any, wanted: np.ndarray, options: Any) -> FiniteVolume | None:
    """The correction that `finite_volume=` asks for: the user's, or one for the wanted vertices."""
    correction, geometry = options.finite_volume, meaning.geometry
    purpose = {name: getattr(meaning, name) for name in ("variant", "method", "lepton")}
    if isinstance(correction, FiniteVolume):
        check_purpose(correction, "the data have", **purpose)
        if model is None:
            check_share(correction, meaning.diagram, meaning.flavours)
            return correction
        check_same_model(correction, model)
        return tied_to(correction, model)
    if not truth(correction, "finite_volume"):
        return None
    # Free quarks do not reach around the box in QCD, so a quark loop has no correction.
    mesons = [term for term in terms_of(model) if not isinstance(term[1], LeptonLoop)]
    if not mesons:
        return None
    if geometry is None:
        raise ValueError(
            "the data have no geometry; compute the correction with finite_volume, and pass that"
        )
    ys = meaning.ys[wanted]
    return correction_of(
        combine(*mesons),
        geometry,
        ys,
        comm=None,
        threads=options.threads,
        table=options.table,
        reuse=True,
        **purpose,
    )


def of_ensemble(
    correction: FiniteVolume, meaning: Meaning, data: Measurements, scale: float, needed: np.ndarray
) -> dict[str, Linear]:
    """Each term's correction at the data's distinct lengths, and per their unit."""
    geometry = meaning.geometry
    matches = _matches(correction, meaning)
    if geometry is not None:
        if correction.geometry is None:
            warn("the correction does not record its box, so that cannot be checked; make it anew to be sure")
        if geometry.for_weights.wrap != "zero" and (geometry.periods[~geometry.is_open] % 2 == 0).any():
            warn(
                "the correction takes the weight z as zero at L/2, but the data's geometry does not, which "
                "adds an artefact linear in a; contract and sum with wrap_weight='zero'"
            )
    return from_box(correction, matches, data, scale, needed, f"{meaning.name} {meaning.diagram}")


def response_to_spacing(
    correction: FiniteVolume, meaning: Meaning, data: Measurements, scale: float, needed: np.ndarray
) -> Array | None:
    """d(a × correction)/d ln a / a, shaped like a term of `of_ensemble`; None if it is not known.

    The vertices stay fixed in lattice units, and the model's parameters in MeV.
    """
    response = response_of(correction)
    if response is None:
        return None
    usable, averaging = _averaging(correction, _matches(correction, meaning), data, needed)
    return np.asarray(scale * response[usable] @ averaging)


def _matches(correction: FiniteVolume, meaning: Meaning) -> np.ndarray:
    if meaning.geometry is None:
        return same_length(correction, meaning.y)
    return same_vertex(correction, meaning.geometry, meaning.ys, meaning.method)


def same_length(correction: FiniteVolume, lengths: Array) -> np.ndarray:
    """[the data's entry, the correction's], for lengths in 1/m_μ."""
    distances = np.abs(correction.y - lengths[:, None])
    nearest = distances <= distances.min(axis=1, initial=np.inf, keepdims=True) + 1e-9 * lengths[:, None]
    return np.asarray(nearest & (distances <= MATCHING * lengths[:, None]))


def same_vertex(correction: FiniteVolume, geometry: Geometry, ys: Array, method: Method | None) -> np.ndarray:
    """[the data's vertex, the correction's]: whether both are one up to the symmetries of the box."""
    if correction.ys is None:
        return same_length(correction, np.array([geometry.length(y) for y in ys]))
    ours = symmetry_classes(geometry, ys, method)
    if correction.geometry is None:  # its ys are in units of its own spacing
        spacings = correction.y / np.maximum(np.linalg.norm(correction.ys, axis=1), 1)
        ours = np.sort(ours[..., 1:2], axis=1)
        theirs = np.sort(spacings[:, None] * np.abs(correction.ys))[..., None]
    else:
        theirs = symmetry_classes(correction.geometry, correction.ys, method)
        if len(theirs) and not np.allclose(ours[0, :, ::2], theirs[0, :, ::2], MATCHING, 0):
            raise ValueError(
                f"the correction is for another box: {correction.geometry}, while the data have {geometry}"
            )
    return np.asarray(np.isclose(ours[:, None], theirs, MATCHING, 0).all(axis=(2, 3)))


def from_box(
    correction: FiniteVolume,
    matches: np.ndarray,
    data: Measurements,
    scale: float,
    needed: np.ndarray,
    name: str,
) -> dict[str, Linear]:
    """Term by term at each distinct length, and per unit of the data, which is `scale`/m_μ."""
    usable, averaging = _averaging(correction, matches, data, needed)
    parts = corrections_of(correction)
    if parts:
        first = next(iter(parts))
        parts = parts | {
            first: parts[first].with_error(correction.error, "numerics", f"finite volume {name}")
        }
    return {term: part[usable] @ (scale * averaging) for term, part in parts.items()}


def _averaging(
    correction: FiniteVolume, matches: np.ndarray, data: Measurements, needed: np.ndarray
) -> tuple[np.ndarray, Array]:
    """Which entries of the correction are usable, and the matrix from those to the distinct lengths."""
    usable = np.isfinite(correction.correction) & np.isfinite(correction.error)
    matches = matches[:, usable]
    _require(np.asarray(matches.any(axis=1)), data, needed)
    shares = matches / np.maximum(matches.sum(axis=1, keepdims=True), 1)
    return usable, shares.T @ data.spread(np.eye(len(needed)))


def from_numbers(correction: Any, data: Measurements, needed: np.ndarray) -> dict[str, Linear]:
    """Their errors count as fully correlated."""
    entries = read_measurements(data.y, correction).values
    if entries.shape != data.y.shape:
        raise ValueError(f"correction must have one entry for each y, not the shape {entries.shape}")
    values = centres(entries)
    errors = [error_of(entry) for entry in entries]
    _require(np.isfinite(values), data, needed)
    number = Linear.exact(np.nan_to_num(values, posinf=0, neginf=0)).with_error(
        errors, "numerics", "correction"
    )
    return {"": number @ data.spread(np.eye(len(needed)))}


def _require(present: np.ndarray, data: Measurements, needed: np.ndarray) -> None:
    missing = ~present & needed[data.group] & (data.y > 0)
    if missing.any():
        raise ValueError(
            f"the correction has no value at |y| = {data.y[missing].min():g}; "
            "compute it for the data's own y, in length and direction, and check unit="
        )
