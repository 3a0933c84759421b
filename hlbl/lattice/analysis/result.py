"""What `estimate_amu` returns."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from hlbl._support.arrays import Array
from hlbl._support.uncertain import central_value
from hlbl.integrate.results import Estimate, in_units_of_1e11

NOTHING = Estimate(0.0, 0.0)


@dataclass(frozen=True, eq=False)
class LatticeAmu:
    """a_μ from lattice data, and its parts. It prints as a table.

    For several variants every attribute but `y`, `cut` and `unit` starts with that axis, and
    `result[k]` is the result for one.

    Attributes
    ----------
    value : float, Obs or gvar
        `data` + `finite_volume` + `tail`, of the type of the data.
    error : float
        The statistical error, with those of the correction, the model's parameters and the lattice spacing.
        The small numerical error of a model's tail is in `tail.error` alone.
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
        `value` on each jackknife or bootstrap sample.
    model : Profile, (A, B) or None
        What the tail came from.
    cut : float
    unit : str
    """

    value: Any
    error: Any
    tail: Any
    y: Array
    partial_sums: np.ndarray
    partial_errors: Array
    samples: Array | None
    _: KW_ONLY
    data: Any = NOTHING
    finite_volume: Any = NOTHING
    spacing_error: Any = 0.0
    f: Any = field(default=None, repr=False)
    f_error: Any = field(default=None, repr=False)
    correction: Any = field(default=None, repr=False)
    model: Any = field(default=None, repr=False)
    cut: float = 0.0
    unit: str = "1/m_mu"

    @classmethod
    def stacked(cls, variants: list["LatticeAmu"]) -> "LatticeAmu":
        members = {name: [getattr(one, name) for one in variants] for name in vars(variants[0])}
        arrays: dict[str, Any] = {
            name: np.array(values) for name, values in members.items() if name != "model"
        }
        samples = None if variants[0].samples is None else arrays["samples"]
        arrays.update({name: members[name][0] for name in _SHARED}, model=members["model"], samples=samples)
        return cls(**arrays)

    def __getitem__(self, variant: int) -> "LatticeAmu":
        if np.ndim(self.error) == 0:
            raise TypeError("this result is for one variant")
        return LatticeAmu(
            **{
                name: value if name in _SHARED or value is None else value[variant]
                for name, value in vars(self).items()
            }
        )

    def __str__(self) -> str:
        if np.ndim(self.error):
            return "\n\n".join(f"variant {k}\n{self[k]}" for k in range(len(self.error)))
        rows = {
            f"data, to {self.cut:.4g} {self.unit}": self.data,
            "finite volume": self.finite_volume,
            "tail": self.tail,
        }
        if self.spacing_error:
            rows["lattice spacing"] = Estimate(0.0, self.spacing_error)
        rows["total"] = Estimate(central_value(self.value), self.error)
        return "\n".join(
            f"{name:<24}{in_units_of_1e11(float(row), row.error):>20}" for name, row in rows.items()
        )


_SHARED = ("y", "cut", "unit")
