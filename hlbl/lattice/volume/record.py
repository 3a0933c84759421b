"""A finite-volume correction, with what it was made for."""

import math
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from hlbl._support.arrays import Array, Method
from hlbl._support.constants import GEV, M_MU
from hlbl._support.errors import warn
from hlbl._support.files import PathLike
from hlbl._support.linear import Linear
from hlbl._support.uncertain import error_of
from hlbl.lattice.geometry import Geometry
from hlbl.models.base import terms_of
from hlbl.models.loops import ScalarLoop
from hlbl.models.parameters import Resamples, central, parameters_by_path
from hlbl.models.pole import PionPole
from hlbl.qed.variants import Variant

# Lengths and factors may have passed through a text file.
MATCHING = 2e-3


class Term(NamedTuple):
    """One term of a model. `strength` tells form factors and charges apart, and may be unknown."""

    kind: str
    mass: float
    factor: float
    strength: tuple[float, ...] = ()

    @classmethod
    def of(cls, factor: float, part: Any) -> "Term":
        if isinstance(part, PionPole):
            part = central(part.with_visible_parameters())
            strength = part.on_grid(np.array([0, GEV**2])).ravel().tolist()
        else:
            part = central(part)
            strength = [getattr(part, "strength", 1.0)]
        return cls(type(part).__name__, float(getattr(part, "mass", math.nan)), factor, tuple(strength))

    @property
    def name(self) -> str:
        return self.kind if math.isnan(self.mass) else f"{self.kind}({self.mass:.5g})"

    def is_like(self, other: "Term") -> bool:
        """Whether both are the same particle."""
        return self.kind == other.kind and not abs(other.mass - self.mass) > MATCHING * self.mass


def parameters_of(part: Any) -> dict[str, Linear]:
    """A term's uncertain parameters, with their sources of error. Of resamples only the name is kept."""
    visible = part.with_visible_parameters() if isinstance(part, PionPole) else part
    found = {}
    for path, parameter in parameters_by_path(visible).items():
        if isinstance(parameter, Resamples):
            found[path] = Linear.exact(0.0)
        elif error_of(parameter):
            found[path] = Linear.of(parameter, "parameters")
    return found


def named_terms(model: Any) -> dict[str, tuple[float, Any]]:
    """The terms that count, by names that differ."""
    named: dict[str, tuple[float, Any]] = {}
    for factor, part in terms_of(model):
        name = Term.of(factor, part).name
        while name in named:
            name += "'"
        named[name] = factor, part
    return {name: term for name, term in named.items() if term[0]}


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
    variant, method, geometry, ys, lepton
        What it was made for, with `lepton` as a mass in MeV. The analysis checks these.
    terms : tuple
        The kind, mass and factor of each term of the model, which it checks too.
    """

    y: Array
    infinite: Array
    finite: Array
    correction: Array
    error: Array
    variant: Variant
    method: Method
    _: KW_ONLY
    geometry: Geometry | None = None
    ys: Array | None = None
    lepton: float = M_MU
    terms: tuple[Term, ...] = ()
    _parts: dict[str, Linear] | None = field(default=None, repr=False)
    _response: Array | None = field(default=None, repr=False)
    _parameters: dict[str, dict[str, Linear]] | None = field(default=None, repr=False)

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """Writes the JSON of `hlbl lattice finite-volume --json`, with all sources of error.

        Parameters
        ----------
        path : str or Path
            The correction's JSON file.
        overwrite : bool
            Whether an existing file may be replaced.

        Examples
        --------
        >>> correction.save("H101.json")  # doctest: +SKIP
        """
        from hlbl.lattice.volume.stored import save_correction

        save_correction(self, path, overwrite)

    @staticmethod
    def load(path: PathLike) -> "FiniteVolume":
        """A correction that `save` or `hlbl lattice finite-volume --json` of any release wrote.

        Parameters
        ----------
        path : str or Path
            The correction's JSON file.

        Examples
        --------
        >>> data.analyse(model, finite_volume=FiniteVolume.load("H101.json"))  # doctest: +SKIP
        """
        from hlbl.lattice.volume.stored import load_correction

        return load_correction(path)

    @property
    def parts(self) -> dict[str, Array]:
        """Each term's part of `correction`."""
        return {name: part.value for name, part in corrections_of(self).items()}

    @property
    def parameter_error(self) -> Array:
        """The error of `correction` from the model's uncertain parameters."""
        return sum(corrections_of(self).values(), Linear.exact(0 * self.y)).errors()


def corrections_of(correction: FiniteVolume) -> dict[str, Linear]:
    """By term, with the parameters' errors. A correction that the user has made or changed is one part."""
    if _is_as_computed(correction):
        return correction._parts or {}
    return {"model": Linear.exact(correction.correction)}


def computed_parts(correction: FiniteVolume) -> dict[str, Linear]:
    """The same, but empty where the terms' parts are not known."""
    return corrections_of(correction) if _is_as_computed(correction) else {}


def response_of(correction: FiniteVolume) -> Array | None:
    """d(a × correction)/d ln a / a. It is unknown for old files, and for what the user made or changed."""
    return correction._response if _is_as_computed(correction) else None


def _is_as_computed(correction: FiniteVolume) -> bool:
    total = sum(part.value for part in (correction._parts or {}).values())
    return np.shape(total) == np.shape(correction.correction) and np.allclose(
        total, correction.correction, 1e-9, 0
    )


def check_purpose(correction: FiniteVolume, whose: str, **wanted: Any) -> None:
    """Raises ValueError if the variant, method or lepton differs from one that is known."""
    for name, value in wanted.items():
        if value is not None and value != getattr(correction, name):
            raise ValueError(
                f"{whose} the {name} {value}, but the correction is for {getattr(correction, name)}"
            )


def check_same_model(correction: FiniteVolume, model: Any) -> None:
    """The correction and the tail must come from the same share of the same particles."""
    ours = [Term.of(*term) for term in terms_of(model)]
    for term in (term for term in correction.terms if term.factor):
        kin = [other for other in ours if other.kind == term.kind]
        same = [other for other in kin if term.is_like(other)]
        theirs = sum(other.factor for other in correction.terms if other.name == term.name)
        if kin and not math.isclose(sum(other.factor for other in same), theirs, rel_tol=MATCHING):
            raise ValueError(
                f"the correction is for {theirs:.4g} * {term.name}, but the model has "
                + " + ".join(f"{other.factor:.4g} * {other.name}" for other in kin)
                + "; both need the same mass and the same share of the diagram"
            )
        if not kin:
            warn(f"the correction holds {term.name}, but the tail's model does not")
        elif term.strength and not any(np.allclose(term.strength, o.strength, MATCHING, 0) for o in same):
            warn(f"the correction and the tail have different parameters for {term.name}")
    if correction.terms:
        _check_covers(correction, model)


def _check_covers(correction: FiniteVolume, model: Any) -> None:
    """A missing term may be meant, as for a heavy meson. A missing error is always wrong."""
    remedy = "compute it with this model, or use finite_volume=True"
    for name, (factor, part) in named_terms(model).items():
        if not isinstance(part, PionPole | ScalarLoop):
            continue
        own = name_in(correction, name, Term.of(factor, part))
        if own is None:
            warn(f"the correction lacks {name}, which the model has and which stays uncorrected; {remedy}")
            continue
        stored = computed_parts(correction).get(own)
        lacking = list(parameters_of(part))
        if stored is not None and correction._parameters is not None:
            lacking = [path for path in lacking if path not in correction._parameters.get(own, {})]
        elif stored is not None and stored.sources:  # version 2 does not say whose errors these are
            lacking = []
        if lacking:
            problem = f"the correction lacks the error of {' and '.join(lacking)} in {name}; {remedy}"
            if stored is not None:
                raise ValueError(problem)
            warn(problem)  # its `error` may hold that, if the user has made it


def name_in(correction: FiniteVolume, name: str, term: Term) -> str | None:
    """What the correction calls a model's term, if it has it. The masses may differ by their rounding."""
    if name in (correction._parts or {}):
        return name
    return next((own.name for own in correction.terms if own.factor and own.is_like(term)), None)


def symmetry_classes(geometry: Geometry, ys: Array, method: Method | None) -> Array:
    """[y, direction, (period, |component|, jump)] in 1/m_μ, in an order that symmetries do not change."""
    periods = np.where(geometry.is_open, 0, geometry.periods)  # an open direction is infinite
    wrapped = np.full(4, float(geometry.wrap_difference and method == 2))
    rows = [sorted(zip(periods, np.abs(geometry.position(y)), wrapped, strict=True)) for y in ys]
    return geometry.spacing * np.reshape(rows, (-1, 4, 3))
