"""a_μ from lattice data: what `Ensemble.analyse` and `estimate_amu` return."""

import copy
import math
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from hlbl._support import conversions
from hlbl._support.arrays import Array, Method
from hlbl._support.constants import M_MU
from hlbl._support.error_sources import Chain, Samples
from hlbl._support.files import PathLike
from hlbl._support.foreign import no_attribute, outrank_gvars
from hlbl._support.linear import ZERO, Linear, as_factor
from hlbl._support.uncertain import Uncertain, central_value
from hlbl.integrate.profile import Profile
from hlbl.integrate.results import Estimate, whole_spread, with_exponent
from hlbl.lattice.analysis import result_file
from hlbl.lattice.analysis.core import Additions
from hlbl.lattice.analysis.curve import Curve
from hlbl.lattice.analysis.ledger import CURVES, Ledger, Parts
from hlbl.lattice.analysis.tail_fit import FitReport
from hlbl.lattice.geometry import Geometry
from hlbl.qed.variants import Variant, named_variant

NOTHING = Estimate(0.0, 0.0)
BUDGET = ("statistics", "parameters", "spacing", "numerics", "quadrature")
_SHARED = ("y", "cut", "unit", "lepton", "distance")
_LISTED = ("model", "fit", "share", "_parts")
_NO_CURVE = np.zeros(0)
TailModel: TypeAlias = Profile | tuple[float, float] | None


@dataclass(frozen=True, eq=False)
class LatticeAmu:
    """a_μ from lattice data, with its parts and its error budget. It prints as a table.

    Results add, subtract, scale and divide with all their correlations. The other side may also be a number,
    a gvar, an Obs, or a model's `hlbl.amu`. A sum has no arrays `y` and `f`, but it has its `curve`.

    For several variants every attribute but `y`, `cut` and `unit` starts with that axis, and
    `result[k]` is the result for one.

    Attributes
    ----------
    value : float, Obs or gvar
        `data` + `finite_volume` + `tail` + `quadrature`. `estimate_amu` keeps the type of the data.
    error : float
        From all of `budget`.
    data, finite_volume, tail : Estimate
        The data and their correction up to the cut, and the model or fit beyond it.
    spacing_error : float
        The part of `error` from the lattice spacing.
    y : ndarray
        The distinct lengths, increasing, in `unit`.
    f, f_error, correction : ndarray
        The data's mean and error, and the correction, at each length and per `unit`.
    partial_sums, partial_errors : ndarray
        The data's integral up to each length. They are NaN beyond an entry that is NaN.
    samples : ndarray or None
        `value` on each jackknife or bootstrap sample of `estimate_amu`.
    model : Profile, (A, B) or None
        What the tail came from.
    fit : FitReport or None
        A fitted tail's `chi2` and `dof`, and as `windows` its value for other starts of the window.
    share : str
        The model as it was used, with its share of the diagram.
    cut, unit, lepton, distance
        As they were given, with `lepton` as a mass in MeV. With "longest", `y` holds the edges of the bins.

    Examples
    --------
    >>> import numpy as np
    >>> from hlbl.lattice import Ensemble
    >>> f = 1e-10 * np.random.default_rng(0).normal([1, 2, 3], 0.1, (50, 3))
    >>> data = Ensemble(None, [0.2, 0.4, 0.6], f, name="A")
    >>> last_step = data.analyse() - data.analyse(cut=0.4)
    >>> round(last_step.value * 1e11, 1), round(last_step.budget["statistics"] * 1e11, 2)
    (5.0, 0.02)
    """

    value: float | Uncertain | np.ndarray
    error: float | Array
    tail: Estimate
    y: Array
    partial_sums: np.ndarray
    partial_errors: Array
    samples: Array | None
    _: KW_ONLY
    data: Estimate = NOTHING
    finite_volume: Estimate = NOTHING
    spacing_error: float | Array = 0.0
    f: Array = field(default_factory=_NO_CURVE.copy, repr=False)
    f_error: Array = field(default_factory=_NO_CURVE.copy, repr=False)
    correction: Array = field(default_factory=_NO_CURVE.copy, repr=False)
    model: TailModel = field(default=None, repr=False)
    cut: float = 0.0
    unit: str = "1/m_mu"
    fit: FitReport | None = field(default=None, repr=False)
    share: str = ""
    lepton: float = M_MU
    distance: str = "y"
    _parts: Ledger | None = field(default=None, repr=False)
    __array_ufunc__ = None  # so that a numpy scalar times a result comes here

    def __post_init__(self) -> None:
        outrank_gvars(type(self))

    @classmethod
    def stacked(cls, variants: list["LatticeAmu"]) -> "LatticeAmu":
        """One result with an axis for the variants."""
        members: dict[str, Any] = {f.name: [getattr(one, f.name) for one in variants] for f in fields(cls)}
        for name, values in members.items():
            if name in _SHARED or (name == "samples" and values[0] is None):
                members[name] = values[0]
            elif name not in _LISTED:
                members[name] = np.array(values)
        return cls(**members)

    def __getitem__(self, variant: int) -> "LatticeAmu":
        if np.ndim(self.error) == 0:
            raise TypeError("this result is for one variant")
        own = {name: value for name, value in vars(self).items() if name not in _SHARED and value is not None}
        return replace(self, **{name: value[variant] for name, value in own.items()})

    @property
    def budget(self) -> dict[str, float]:
        """The errors from "statistics", "parameters", "spacing", "numerics", "quadrature", and any "fit"."""
        total = total_of(self)
        return {
            name: total.error(name) for name in dict.fromkeys([*BUDGET, *(s.category for s in total.sources)])
        }

    @property
    def tau_int(self) -> dict[str, float]:
        """For each ensemble, in steps between its measurements. It is ½ without autocorrelation."""
        return {name: chain.autocorrelation.tau for name, chain in main_chains(total_of(self)).items()}

    @property
    def configurations(self) -> int:
        """How many configurations, or resamples, the data's error comes from."""
        ensembles, others = _row(parts_of(self), "data").of_category("statistics").split()
        counts = [len({label for term in terms for label in term.labels}) for terms in ensembles.values()]
        return max([1, *counts, *(len(source.shifts) for source in others if isinstance(source, Samples))])

    @property
    def quadrature(self) -> Estimate:
        """What the trapezoid misses of the model, if that was subtracted, and else 0; with its error."""
        return _estimate(_row(parts_of(self), "quadrature"), self.lepton)

    @property
    def parts(self) -> dict[str, dict[str, Estimate]]:
        """For "finite volume" and "tail", what each term of the model adds."""
        named = {key: part for key, part in parts_of(self).items() if key[1]}
        return {
            row: {term: _estimate(part, self.lepton) for (home, term), part in named.items() if home == row}
            for row in ("finite volume", "tail")
        }

    @property
    def analyses(self) -> list[dict[str, Any]]:
        """A record of each analysis in it: the ensemble, geometry, kernel, cut, model and parameters."""
        return copy.deepcopy(ledger_of(self).analyses)

    @property
    def method(self) -> Method | None:
        """That of the data; None if it is unknown, or differs between the terms of a sum."""
        method: Method | None = ledger_of(self).common("method")
        return method

    @property
    def variant(self) -> Variant | None:
        """Likewise."""
        name = ledger_of(self).common("variant")
        return named_variant(name) if name else None

    @property
    def geometry(self) -> Geometry | None:
        """Likewise."""
        stored = ledger_of(self).common("geometry")
        return Geometry(**stored) if stored else None

    def curve(self, name: str) -> Curve:
        """One of the result's curves, with its correlations. A sum has them at the lengths of all its terms.

        Parameters
        ----------
        name : {"f", "corrected_f", "partial_sums", "total"}
            The data's f; that with its finite-volume correction, and with the spacing's error at fixed |y|;
            the data's integral up to each length; or the whole result with each length as its cut.

        Returns
        -------
        Curve

        Raises
        ------
        ValueError
            If the result has no such curve.
        """
        if name not in CURVES:
            raise ValueError(f"name must be one of {', '.join(CURVES)}, not {name!r}")
        points = ledger_of(self).curve(name)
        if points is None:
            raise ValueError(f"this result has no curve {name!r}: {ledger_of(self).why_no_curve(name)}")
        return Curve(name, points.in_unit(self.unit, name), ledger_of(self).analyses)

    def to_gvar(self) -> Any:
        """As a gvar, which stays correlated with gvar parameters and with other converted results.

        It warns if it cannot keep the correlation with a result that was converted before.
        """
        return conversions.to_gvar(total_of(self))

    def to_obs(self) -> Any:
        """As an analysed pyerrors Obs, on the ensemble's name, replicas and configurations."""
        return conversions.to_obs(total_of(self))

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """Writes JSON that keeps all correlations, as `hlbl lattice analyse --save` does."""
        result_file.write(path, result_file.record_of(self, ledger_of(self)), overwrite)

    @staticmethod
    def load(path: PathLike) -> "LatticeAmu":
        """A saved result. It has all of the original but its `model`, and adds to others like that."""
        ledger, lepton, shown = result_file.read(path)
        return replace(of_ledger(ledger, lepton), **shown)

    def __add__(self, other: Any) -> "LatticeAmu":
        if isinstance(other, LatticeAmu | Estimate) and self.lepton != other.lepton:
            raise ValueError(f"the results are for leptons of {self.lepton:g} and {other.lepton:g} MeV")
        ledger = _as_ledger(other)
        return NotImplemented if ledger is None else of_ledger(ledger_of(self) + ledger, self.lepton)

    def __radd__(self, other: Any) -> "LatticeAmu":
        return self if isinstance(other, int) and other == 0 else self + other  # 0 is the start of sum()

    def __sub__(self, other: Any) -> "LatticeAmu":
        return self + -other if isinstance(other, LatticeAmu) else -(-self + other)

    def __rsub__(self, other: Any) -> "LatticeAmu":
        return -self + other

    def __mul__(self, factor: float | Uncertain) -> "LatticeAmu":
        scale = as_factor(factor, "a result")
        return NotImplemented if scale is None else of_ledger(ledger_of(self) * scale, self.lepton)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> "LatticeAmu":
        ours = ledger_of(self)
        theirs = _as_ledger(divisor)
        if theirs is None:
            return NotImplemented
        ratio = ours * theirs.total.inverse()
        ratio.analyses = ours.joined(theirs)
        return of_ledger(ratio, self.lepton)

    def __neg__(self) -> "LatticeAmu":
        return self * -1

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            raise no_attribute(self, name)

    def __float__(self) -> float:
        return central_value(self.value)

    def __str__(self) -> str:
        if isinstance(self.error, np.ndarray):
            return "\n\n".join(f"variant {k}\n{self[k]}" for k in range(len(self.error)))
        return "\n\n".join(filter(None, ["\n".join(self._rows()), "\n".join(self._notes())]))

    def _line(self, name: str, number: Any) -> str:
        text = str(replace(number, lepton=self.lepton)).rpartition(" = ")[2]
        if (size := max(abs(float(self)), self.error)) >= 1e-5:  # a ratio, or data in another unit
            text = with_exponent(float(number), number.error, math.floor(math.log10(size)))
        return f"{name:<24}{text:>20}"

    def _rows(self) -> list[str]:
        end = f"{self.cut:.4g} {self.unit}" if self.distance == "y" else f"R = {self.cut:.4g} {self.unit}"
        rows = [(f"data, to {end}" if len(self.y) else "data", self.data)]
        if window := ledger_of(self).common("window"):
            rows = [(f"data, {window[0]:.4g} to {end}", self.data)]
        for name, row in (("finite volume", self.finite_volume), ("tail", self.tail)):
            terms = self.parts[name]
            rows += [(name, row), *((f"  {term}", part) for term, part in terms.items() if len(terms) > 1)]
        if float(self.quadrature):
            rows.append(("quadrature", self.quadrature))
        if ("added", "") in parts_of(self):
            rows.append(("added", _estimate(parts_of(self)["added", ""], self.lepton)))
        if self.spacing_error:
            rows.append(("lattice spacing", Estimate(0.0, float(self.spacing_error))))
        return [self._line(*row) for row in [*rows, ("total", Estimate(float(self), float(self.error)))]]

    def _notes(self) -> list[str]:
        lines = []
        if ("quadrature", "") in parts_of(self):  # estimate_amu has no whole budget
            is_usual = self.lepton == M_MU and self.error < 1e-5
            unit = -11 if is_usual else math.floor(math.log10(self.error or 1))
            lines += [
                f"errors in 1e{unit}:",
                *(f"  {k:<12}{v / 10.0**unit:10.3g}" for k, v in self.budget.items()),
            ]
            if not math.isclose(math.hypot(*self.budget.values()), self.error, rel_tol=0.01):
                lines.append("the entries are correlated, so the total is not their sum in quadrature")
            lines += [f"tau_int = {tau:.2f} on {name}" for name, tau in self.tau_int.items()]
            lines += ledger_of(self).notes()
        if self.fit is not None:
            tails = ", ".join(
                f"{1e11 * tail:.4g} from {start:.3g}" for start, tail in self.fit.windows.items()
            )
            lines += [
                f"fit: uncorrelated chi2/dof = {self.fit.chi2:.3g}/{self.fit.dof}; the tail in 1e-11 is "
                f"{tails}"
            ]
        if self.share:
            lines.append(f"model: {self.share}")
        return lines


def ledger_of(result: LatticeAmu) -> Ledger:
    if np.ndim(result.error):
        raise TypeError("pick one variant, as result[k]")
    if isinstance(result._parts, Ledger):
        return result._parts
    # A result that the user has made has no parts, and a pickle of release 0.3 has nothing else.
    own = Linear.exact(float(result)).with_error(result.error, "statistics", "data")
    return Ledger(result._parts or {("data", ""): own})


def _as_ledger(other: Any) -> Ledger | None:
    """A result; or a model's a_μ, a number, a gvar or an Obs, which get a row of their own."""
    if isinstance(other, LatticeAmu):
        return ledger_of(other)
    number = whole_spread(other) if isinstance(other, Estimate) else as_factor(other, "a result")
    return None if number is None else Ledger({("added", ""): number})


def parts_of(result: LatticeAmu) -> Parts:
    return ledger_of(result).parts


def total_of(result: LatticeAmu) -> Linear:
    return ledger_of(result).total


def main_chains(number: Linear) -> dict[str, Chain]:
    """For each ensemble, the term with the largest statistical error."""
    ensembles, _ = number.of_category("statistics").split()
    return {name: max(terms, key=Chain.error) for name, terms in ensembles.items()}


def _row(parts: Parts, row: str) -> Linear:
    return sum((part for (name, _), part in parts.items() if name == row), ZERO)


def _estimate(number: Linear, lepton: float) -> Estimate:
    return Estimate(
        float(number),
        number.error(),
        parameter_error=number.error("parameters"),
        lepton=lepton,
        _spread=number,
    )


def of_ledger(ledger: Ledger, lepton: float) -> LatticeAmu:
    parts, total = ledger.parts, ledger.total
    data, volume, tail = (_estimate(_row(parts, row), lepton) for row in ("data", "finite volume", "tail"))
    return LatticeAmu(
        float(total),
        total.error(),
        tail,
        _NO_CURVE,
        _NO_CURVE,
        _NO_CURVE,
        None,
        data=data,
        finite_volume=volume,
        spacing_error=total.error("spacing"),
        lepton=lepton,
        cut=ledger.common("cut") or 0.0,
        unit=ledger.analyses[0]["unit"] if ledger.analyses else "1/m_mu",
        distance=ledger.common("distance") or "y",
        _parts=ledger,
    )


def with_curves(
    ledger: Ledger, lengths: Array, cut: float, added: Additions, fit: FitReport | None, lepton: float
) -> LatticeAmu:
    """With the curves as plain arrays, which are NaN at the lengths that cannot be used."""
    arrays: dict[str, Any] = {}
    for name, errors in (("f", "f_error"), ("partial_sums", "partial_errors")):
        arrays[name], arrays[errors] = np.full((2, len(lengths)), np.nan)
        if (points := ledger.curve(name)) is not None:
            places = np.searchsorted(lengths, points.lengths)
            arrays[name][places] = points.values.value
            arrays[errors][places] = points.values.errors()
    return replace(
        of_ledger(ledger, lepton),
        y=lengths,
        correction=sum((one.value for one in added.corrections.values()), 0 * lengths),
        model=fit and (fit.amplitude, fit.slope),
        fit=fit,
        cut=cut,
        **arrays,
    )
