"""a_μ from lattice data: what `Ensemble.analyse` and `estimate_amu` return."""

import math
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from hlbl._support import conversions
from hlbl._support.arrays import Array
from hlbl._support.constants import M_MU
from hlbl._support.error_sources import Chain, Samples
from hlbl._support.files import PathLike
from hlbl._support.foreign import no_attribute, outrank_gvars
from hlbl._support.linear import ZERO, Linear, as_factor
from hlbl._support.uncertain import Uncertain, central_value
from hlbl.integrate.profile import Profile
from hlbl.integrate.results import Estimate
from hlbl.lattice.analysis import result_file
from hlbl.lattice.analysis.core import Curve, Integral
from hlbl.lattice.analysis.ledger import Ledger, Parts
from hlbl.lattice.analysis.tail_fit import FitReport
from hlbl.lattice.analysis.trapezoid import running_integral

NOTHING = Estimate(0.0, 0.0)
BUDGET = ("statistics", "parameters", "spacing", "numerics", "quadrature")
_SHARED = ("y", "cut", "unit", "lepton", "distance")
_LISTED = ("model", "fit", "share", "_parts")
_NO_CURVE = np.zeros(0)
TailModel: TypeAlias = Profile | tuple[float, float] | None


@dataclass(frozen=True, eq=False)
class LatticeAmu:
    """a_μ from lattice data, with its parts and its error budget. It prints as a table.

    Results add, subtract and scale with all their correlations. A factor may be a gvar or an Obs, whose
    error then counts as a parameter's. A sum has no curves.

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
        """A saved result, without its curves. It adds to others like the original."""
        return of_ledger(*result_file.read(path))

    def __add__(self, other: "LatticeAmu") -> "LatticeAmu":
        if not isinstance(other, LatticeAmu):
            return NotImplemented
        if self.lepton != other.lepton:
            raise ValueError(f"the results are for leptons of {self.lepton:g} and {other.lepton:g} MeV")
        return of_ledger(ledger_of(self) + ledger_of(other), self.lepton)

    def __radd__(self, other: int) -> "LatticeAmu":
        return self if isinstance(other, int) and other == 0 else NotImplemented  # the start of sum()

    def __sub__(self, other: "LatticeAmu") -> "LatticeAmu":
        return self + -other if isinstance(other, LatticeAmu) else NotImplemented

    def __mul__(self, factor: float | Uncertain) -> "LatticeAmu":
        scale = as_factor(factor, "a result")
        return NotImplemented if scale is None else of_ledger(ledger_of(self) * scale, self.lepton)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float | Uncertain) -> "LatticeAmu":
        scale = as_factor(divisor, "a result")
        return NotImplemented if scale is None else of_ledger(ledger_of(self) * scale.inverse(), self.lepton)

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
        return f"{name:<24}{text:>20}"

    def _rows(self) -> list[str]:
        end = f"{self.cut:.4g} {self.unit}" if self.distance == "y" else f"R = {self.cut:.4g} {self.unit}"
        rows = [(f"data, to {end}" if len(self.y) else "data", self.data)]
        for name, row in (("finite volume", self.finite_volume), ("tail", self.tail)):
            terms = self.parts[name]
            rows += [(name, row), *((f"  {term}", part) for term, part in terms.items() if len(terms) > 1)]
        if float(self.quadrature):
            rows.append(("quadrature", self.quadrature))
        if self.spacing_error:
            rows.append(("lattice spacing", Estimate(0.0, float(self.spacing_error))))
        return [self._line(*row) for row in [*rows, ("total", Estimate(float(self), float(self.error)))]]

    def _notes(self) -> list[str]:
        lines = []
        if ("quadrature", "") in parts_of(self):  # estimate_amu has no whole budget
            unit = -11 if self.lepton == M_MU else math.floor(math.log10(self.error or 1))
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
            lines += [f"fit: chi2/dof = {self.fit.chi2:.3g}/{self.fit.dof}; the tail in 1e-11 is {tails}"]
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
    return Estimate(float(number), number.error(), parameter_error=number.error("parameters"), lepton=lepton)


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
        _parts=ledger,
    )


def with_curves(
    integral: Integral,
    curve: Curve,
    cut: float,
    corrections: dict[str, Linear],
    profile: Profile | None,
    lepton: float,
    about: dict[str, Any],
) -> LatticeAmu:
    sums, fit = curve.f.apply_linear(lambda f: running_integral(curve.lengths, f)), integral.fit
    unusable, beyond = (np.where(flags, 0, np.nan) for flags in (curve.usable, np.cumprod(curve.usable)))
    return replace(
        of_ledger(Ledger(integral.parts, [about] if about else []), lepton),
        y=curve.lengths,
        f=curve.f.value + unusable,
        f_error=curve.f.errors() + unusable,
        partial_sums=sums.value + beyond,
        partial_errors=sums.errors() + beyond,
        correction=sum((one.value for one in corrections.values()), 0 * curve.lengths),
        model=profile if fit is None else (fit.amplitude, fit.slope),
        fit=fit,
        cut=cut,
        unit=curve.unit,
    )
