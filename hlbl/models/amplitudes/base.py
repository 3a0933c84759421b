"""What all models in momentum space share: their tensors in position space."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support.arrays import (
    TENSOR_SHAPE,
    Array,
    Method,
    bounded_array,
    describe_point,
    flat_points,
    four_vectors,
    point_shape,
)
from hlbl._support.constants import GEV
from hlbl.models.amplitudes.fitted import Fitted
from hlbl.models.amplitudes.operators import ORDERS, operators_of
from hlbl.models.amplitudes.screening import screened
from hlbl.models.base import Combinable
from hlbl.models.check import rotate
from hlbl.models.parameters import central

# From units of m_μ to GeV⁻⁴ and GeV⁻⁶.
TO_GEV = GEV ** np.array([4.0, 4, 6, 6, 6, 6])
# The grid on which single points are evaluated.
_LEVEL = 3

Self = TypeVar("Self", bound="MomentumModel")


class MomentumModel(Combinable, ABC):
    """A model that is given by the six functions Π̂_i(u₁, u₂, u₃)."""

    _ACCURACY = 0.0  # of its own quadrature, in an integral

    @abstractmethod
    def _on_grid(self, u1: Array, u2: Array, u3: Array) -> Array:
        """[function, u₁, u₂, u₃] for three axes, in units of m_μ."""

    @abstractmethod
    def _at(self, u1: Array, u2: Array, u3: Array) -> Array:
        """[function, …] for arrays that broadcast."""

    @abstractmethod
    def _with_visible_parameters(self: Self) -> Self:
        """With the gvars that its functions hide as parameters."""

    @abstractmethod
    def check_method(self, method: Method) -> None:
        """Raises ValueError if the model is not defined in that method's diagram."""

    def _parts(self, u: Array, method: Method) -> Array:
        """[part, function, u₁, u₂, u₃]: the whole, or a part for each photon at the vertex of z."""
        return self._on_grid(u, u, u)[None]

    @classmethod
    def _weighted_sums(cls, models: Sequence[Any], weights: Array, u: Array, method: Method) -> Array:
        """Σ weights × `_parts`, for each of some copies of one model."""
        return np.array([np.vdot(weights, model._parts(u, method)) for model in models])

    def functions(self, u1: ArrayLike, u2: ArrayLike, u3: ArrayLike) -> Array:
        """The six functions, as `Amplitude` takes them, at the parameters' central values.

        Parameters
        ----------
        u1, u2, u3 : array_like
            The photons' virtualities Q² in GeV². They broadcast.

        Returns
        -------
        ndarray, shape (6, ...)
            Π̂₁ and Π̂₄ in GeV⁻⁴, and then Π̂₇, Π̂₁₇, Π̂₃₉ and Π̂₅₄ in GeV⁻⁶.
        """
        points = np.broadcast_arrays(*(bounded_array(u, "a virtuality", 0, 1e12) for u in (u1, u2, u3)))
        values = central(self._with_visible_parameters())._at(*(GEV**2 * u.ravel() for u in points))
        return np.asarray(TO_GEV[:, None] * values).reshape(6, *points[0].shape)

    def pihat(self, x: ArrayLike, y: ArrayLike, threads: int | None = None) -> Array:
        """iΠ̂_[ρ;μνλσ](x, y) of eq. (31), for m_μ = 1. Contact terms are smeared over less than 0.01/m_μ.

        Its error is absolute: for the π⁰ it is 1e-5 of the value at 2 fm, but 1% at 4 fm.

        Parameters
        ----------
        x, y : array_like, shape (..., 4)
            Four-vectors in units of 1/m_μ. They broadcast.
        threads : int, optional
            By default all allowed CPUs, at most ``OMP_NUM_THREADS``.

        Returns
        -------
        ndarray, shape (..., 6, 4, 4, 4)
        """
        return self._components(x, y, 1, [None], threads)[0]

    def _components(
        self, x: ArrayLike, y: ArrayLike, method: Method, photons: list[int | None], threads: int | None
    ) -> list[Array]:
        """For each of `photons`, the part in which it shares a vertex with z."""
        first = four_vectors(x, "x")
        second = four_vectors(y, "y")
        shape = point_shape(first, second)
        first = flat_points(first, shape)
        second = flat_points(second, shape)
        points = np.stack([first, second, 0 * first], axis=1)
        is_bad = ~(np.abs(points) < 1e30).all(axis=(1, 2))
        if is_bad.any():
            raise ValueError(
                "the points must be finite, unlike "
                f"{describe_point(first, second, int(is_bad.argmax()), shape)}"
            )
        model = central(self._with_visible_parameters())
        fitted = Fitted.of(model, screened(model).grid.at_level(_LEVEL), method)
        # Rename the corners so that the shortest side lies between the first and the last.
        sides = [np.sum((points[:, order[0]] - points[:, order[2]]) ** 2, axis=1) for order in ORDERS]
        namings = np.argmin(sides, axis=0)
        results = np.zeros((len(photons), len(points), *TENSOR_SHAPE))
        for naming in np.unique(namings):
            order, chosen = ORDERS[naming], namings == naming
            corners = points[chosen][:, order] - points[chosen][:, order[2], None]
            frames = np.linalg.qr(corners[:, :2].swapaxes(1, 2), mode="complete")[0]
            for result, photon in zip(results, photons, strict=True):
                tensors = fitted.tensors(
                    corners @ frames, 0 if photon is None else order.index(photon), threads
                )
                components = (tensors.T @ operators_of().expansion).reshape(-1, *TENSOR_SHAPE)
                result[chosen] = np.moveaxis(rotate(components, frames), (2, 3, 4), np.add(order, 2))
        return list(results.reshape(len(photons), *shape, *TENSOR_SHAPE))
