"""Carries a user's own model into the triangle's frame."""

import itertools
import threading
from typing import Any

import numpy as np

from hlbl._core import structures
from hlbl._support.arrays import TENSOR_SHAPE, Array, real_array

_PAIRED = ("pihat", "reference")


def checked_tensor(values: Any, what: str, x: Array, y: Array) -> Array:
    tensor = real_array(values, f"the result of {what}")
    if tensor.shape != (len(x), *TENSOR_SHAPE):
        raise ValueError(
            f"{what} returned shape {tensor.shape} for {len(x)} points, not {(len(x), *TENSOR_SHAPE)}"
        )
    finite = np.isfinite(tensor).all(axis=(1, 2, 3, 4))
    if not finite.all():
        bad = finite.argmin()
        raise ValueError(f"{what} is NaN or infinite at x = {x[bad].tolist()}, y = {y[bad].tolist()}")
    return tensor


class UserModel:
    """Calls the model from one thread at a time, since it need not be thread-safe."""

    points_per_chunk = 256
    accuracy_in_integrals = 0.0

    def __init__(self, model: Any) -> None:
        self.model, self.name, self.lock = model, type(model).__name__, threading.Lock()

    def check_method(self, method: int) -> None:
        # An inherited `reference` knows nothing of a redefined `pihat`.
        owners = [
            next((kind for kind in type(self.model).__mro__ if name in vars(kind)), object)
            for name in _PAIRED
        ]
        if method == 2 and not (hasattr(self.model, "reference") and issubclass(owners[1], owners[0])):
            raise ValueError(
                f"{self.name} has no reference(x, y) of its own, which method 2 needs; use method=1"
            )

    def frame_tensors(self, x: Array, y: Array, method: int, contact: bool) -> Array:
        """See FourPoint.frame_tensors. The frame of (x, y) must be the first two axes."""
        with self.lock:
            if contact:
                tensors = self._contact(x, y, method)
            elif method == 1:
                tensors = [checked_tensor(self.model.pihat(x.copy(), y.copy()), f"{self.name}.pihat", x, y)]
            else:
                tensors = self._references(x, y)
            components = np.stack(tensors, axis=1).reshape(-1, 384)
        return structures.from_components(np.ascontiguousarray(components)).reshape(len(x), len(tensors), -1)

    def _contact(self, x: Array, y: Array, method: int) -> list[Array]:
        tensor = np.zeros((len(x), *TENSOR_SHAPE))
        if hasattr(self.model, "contact"):
            tensor = checked_tensor(self.model.contact(x.copy()), f"{self.name}.contact", x, y)
        if method == 2 and tensor.any():
            raise ValueError(f"{self.name} has contact terms, which a user's model can have in method 1 only")
        return [tensor] * (1 if method == 1 else 12)

    def _references(self, x: Array, y: Array) -> list[Array]:
        points, tensors = (x, y, np.zeros_like(x)), []
        for order in itertools.permutations(range(3)):
            first, second = (points[k] - points[order[2]] for k in order[:2])
            moment, shift = self.model.reference(first, second)
            for piece in (moment, shift):
                tensor = checked_tensor(piece, f"{self.name}.reference", first, second)
                tensors.append(np.moveaxis(tensor, (2, 3, 4), [2 + k for k in order]))
        return tensors
