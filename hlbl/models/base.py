"""The Model protocol, sums of models, and what the built-in models share."""

import math
import numbers
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from hlbl._core.fourpoint import FourPoint
from hlbl._support.arrays import (
    TENSOR_SHAPE,
    Array,
    Method,
    bounded_number,
    describe_point,
    flat_points,
    four_vectors,
    point_shape,
    result_array,
)
from hlbl._support.threads import chunks, parallel_map


@runtime_checkable
class Model(Protocol):
    """Anything with a vectorised, O(4)-covariant and Bose-symmetric `pihat`.

    Three further methods are optional. `contact(x)` gives the coefficient of δ⁴(y) in iΠ̂, `reference(x, y)`
    the two tensors of Method 2, and `disconnected(x, y)` the two of the (2+2) diagram. See docs/models.md.
    """

    def pihat(self, x: Array, y: Array, /) -> Array:
        """iΠ̂_[ρ;μνλσ] of shape (n, 6, 4, 4, 4), for x and y of shape (n, 4) in units of 1/m_μ."""
        ...


def check_mass(value: object, name: str, low: float, high: float) -> float:
    hint = " MeV"
    if isinstance(value, numbers.Real) and low <= 1000 * float(value) <= high:
        hint += "; masses are in MeV, not GeV"
    elif isinstance(value, numbers.Real) and not float(value) > 0:
        hint += "; it must be a positive number"
    return bounded_number(value, name, low, high, hint)


class Combinable:
    """Gives a model sums and real multiples."""

    __array_ufunc__ = None  # so that a numpy scalar times a model comes here

    def __add__(self, other: Any) -> "ModelSum":
        if not isinstance(other, Model):
            return NotImplemented
        return ModelSum(terms_of(self) + terms_of(other))

    def __radd__(self, other: Any) -> "ModelSum":
        if isinstance(other, int) and other == 0:  # the start of sum()
            return self * 1
        return combine((1, other), (1, self)) if isinstance(other, Model) else NotImplemented

    def __sub__(self, other: Any) -> "ModelSum":
        return combine((1, self), (-1, other)) if isinstance(other, Model) else NotImplemented

    def __rsub__(self, other: Any) -> "ModelSum":
        return combine((1, other), (-1, self)) if isinstance(other, Model) else NotImplemented

    def __mul__(self, factor: float) -> "ModelSum":
        return combine((factor, self)) if isinstance(factor, numbers.Real) else NotImplemented

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "ModelSum":
        return self * (1 / divisor)

    def __neg__(self) -> "ModelSum":
        return self * -1


@dataclass(frozen=True)
class ModelSum(Combinable):
    """Σ factor × model, as made by ``3 * pole + loop`` or by `combine`.

    Attributes
    ----------
    terms : tuple of (float, Model)
    """

    terms: tuple[tuple[float, Any], ...]

    def __post_init__(self) -> None:
        flat = tuple(
            (bounded_number(factor, "the factor of a model", -math.inf, math.inf) * inner, part)
            for factor, model in self.terms
            for inner, part in terms_of(model)
        )
        if not flat:
            raise ValueError("a sum of models needs at least one (factor, model) pair")
        object.__setattr__(self, "terms", flat)

    def pihat(self, x: ArrayLike, y: ArrayLike) -> Array:
        """The sum of the terms' iΠ̂."""
        return np.asarray(sum(factor * model.pihat(x, y) for factor, model in self.terms))

    def contact(self, x: ArrayLike) -> Array:
        """The sum of their contact terms."""
        total = np.zeros((*four_vectors(x, "x").shape[:-1], *TENSOR_SHAPE))
        for factor, model in self.terms:
            if hasattr(model, "contact"):
                total += factor * model.contact(x)
        return total

    def __repr__(self) -> str:
        return " + ".join(f"{factor:g} * {model!r}" for factor, model in self.terms)


def keeps_methods_of(model: object, base: type) -> bool:
    """A subclass that redefines a public method is integrated through those methods."""
    return all(
        getattr(type(model), name, None) is getattr(base, name, None) and name not in vars(model)
        for name in ("pihat", "contact", "reference", "disconnected")
    )


def terms_of(model: object) -> tuple[tuple[float, Any], ...]:
    if isinstance(model, ModelSum) and keeps_methods_of(model, ModelSum):
        return model.terms
    if isinstance(model, type) or not isinstance(model, Model):
        raise TypeError(
            f"a model is an object with a method pihat(x, y), such as LeptonLoop(mass); got {model!r}"
        )
    return ((1.0, model),)


def combine(*terms: tuple[float, object]) -> ModelSum:
    """A sum of models, for those that have no operators of their own.

    Parameters
    ----------
    *terms : (float, Model)
        Each factor with its model.

    Returns
    -------
    ModelSum

    Raises
    ------
    TypeError
        If a term is no model.
    ValueError
        If there is none, or a factor is not finite.

    Examples
    --------
    >>> from hlbl.models import LeptonLoop, combine
    >>> combine((3, LeptonLoop(300)))
    3 * LeptonLoop(mass=300.0, charge=1.0, colours=1)
    """
    return ModelSum(terms)


class CompiledModel(Combinable, ABC):
    """A built-in model: a compiled four-point function times a constant."""

    methods: tuple[Method, ...] = (1, 2)
    points_per_chunk = 2048

    @abstractmethod
    def four_point(self) -> FourPoint:
        """The compiled function, for the package's own use."""

    @property
    def strength(self) -> float:
        return 1.0

    def pihat(self, x: ArrayLike, y: ArrayLike, threads: int | None = None) -> Array:
        """iΠ̂_[ρ;μνλσ](x, y) of eq. (31), at separated points and for m_μ = 1.

        Parameters
        ----------
        x, y : array_like, shape (..., 4)
            Four-vectors in units of 1/m_μ. They broadcast.
        threads : int, optional
            By default all allowed CPUs, at most ``OMP_NUM_THREADS``.

        Returns
        -------
        ndarray, shape (..., 6, 4, 4, 4)

        Raises
        ------
        ValueError
            If two of the points 0, x and y coincide, or one is not finite.
        """
        return self._components(x, y, 1, False, threads)[..., 0, :, :, :, :]

    def contact(self, x: ArrayLike) -> Array:
        """The coefficient of δ⁴(y) in iΠ̂; those of δ⁴(x) and δ⁴(x − y) follow by Bose symmetry."""
        return self._components(x, np.zeros(4), 1, True, 1)[..., 0, :, :, :, :]

    def reference(self, x: ArrayLike, y: ArrayLike, threads: int | None = None) -> tuple[Array, Array]:
        """Method 2's −∫ z_ρ Π̃⁽¹⁾ and −x_ρ ∫ Π̃⁽¹⁾ in eq. (310), antisymmetrised like `pihat`."""
        return self._pair(x, y, 2, threads)

    def disconnected(self, x: ArrayLike, y: ArrayLike, threads: int | None = None) -> tuple[Array, Array]:
        """The parts of iΠ̂ in which z shares a quark loop with y, and with 0, for the method "2+2"."""
        return self._pair(x, y, "2+2", threads)

    def check_method(self, method: Method) -> None:
        """Raises ValueError if the model has no part in that method's diagram."""
        if method not in self.methods:
            raise ValueError(
                f"{type(self).__name__} has no part in the diagram of method {method}; use method=1"
            )

    def _pair(self, x: ArrayLike, y: ArrayLike, method: Method, threads: int | None) -> tuple[Array, Array]:
        self.check_method(method)
        both = self._components(x, y, method, False, threads)
        return both[..., 0, :, :, :, :], both[..., 1, :, :, :, :]

    def _components(
        self, x: ArrayLike, y: ArrayLike, method: Method, contact: bool, threads: int | None
    ) -> Array:
        first = four_vectors(x, "x")
        second = four_vectors(y, "y")
        shape = point_shape(first, second)
        tensors = 1 if method == 1 else 2
        result = result_array((*shape, tensors, *TENSOR_SHAPE))
        first = flat_points(first, shape)
        second = flat_points(second, shape)
        rows = result.reshape(len(first), tensors, 384)
        four_point = self.four_point()

        def fill(part: slice) -> None:
            bad = four_point.components(first[part], second[part], method, contact, rows[part])
            if bad >= 0:
                raise ValueError(
                    f"the four-point function is singular or undefined at "
                    f"{describe_point(first, second, part.start + bad, shape)}: "
                    "the points 0, x and y must be distinct, finite and not NaN"
                )
            if self.strength != 1:
                rows[part] *= self.strength

        parallel_map(fill, chunks(len(first), self.points_per_chunk), threads)
        return result
