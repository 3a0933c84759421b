"""Carries a user's own model into the triangle's frame."""

import itertools
import threading
import weakref
from typing import Any

import numpy as np

from hlbl._core import structures
from hlbl._support.arrays import TENSOR_SHAPE, Array
from hlbl._support.errors import warn
from hlbl.models.check import checked_tensor, sum_rule_violation

_SUM_RULE_TOLERANCE = 1e-5

# The lock of each model that is being integrated, by its id.
_LOCKS: "weakref.WeakValueDictionary[int, Any]" = weakref.WeakValueDictionary()
_LOCKS_GUARD = threading.Lock()


class UserModel:
    """Calls the model from one thread at a time, since it need not be thread-safe.

    All terms of one sum hold `shared_lock`, for they may share state. The model's own lock keeps
    out other integrals that the user runs at the same time.
    """

    points_per_chunk = 256
    accuracy = 0.0

    def __init__(self, model: Any, method: int, shared_lock: Any) -> None:
        self.model, self.name, self.shared_lock = model, type(model).__name__, shared_lock
        with _LOCKS_GUARD:
            self.lock = _LOCKS.setdefault(id(model), threading.RLock())
        if method == 2 and not (hasattr(model, "reference") and self._belongs_to_pihat("reference")):
            raise ValueError(
                f"{self.name} has no reference(x, y) of its own, which method 2 needs; use method=1"
            )
        if hasattr(model, "contact") and not self._belongs_to_pihat("contact"):
            with self.lock:
                self._check_inherited_contact()

    def _belongs_to_pihat(self, name: str) -> bool:
        """An inherited method knows nothing of a redefined `pihat`."""
        ancestry = [getattr(self.model, "__dict__", {}), *map(vars, type(self.model).__mro__)]
        depth = {key: next((k for k, own in enumerate(ancestry) if key in own), 0) for key in ("pihat", name)}
        return depth[name] <= depth["pihat"]

    def _check_inherited_contact(self) -> None:
        points = np.outer(np.geomspace(0.01, 1, 3), [1.0, 0, 0, 0])
        if not self._contact(points, 0 * points, 1)[0].any():
            return
        problem = f"{self.name} redefines pihat, but inherits contact terms that are not zero"
        if max(sum_rule_violation(self.model, point) for point in points) > _SUM_RULE_TOLERANCE:
            raise ValueError(f"{problem} and that do not fit it; define contact(x) as well")
        warn(f"{problem}. They seem to fit; define contact(x) as well to confirm that")

    def frame_tensors(self, x: Array, y: Array, method: int, contact: bool) -> Array:
        """See FourPoint.frame_tensors. The frame of (x, y) must be the first two axes."""
        with self.shared_lock, self.lock:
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
            pieces = self.model.reference(first.copy(), second.copy())
            if len(pieces) != 2:
                raise ValueError(f"{self.name}.reference must return two tensors, not {len(pieces)}")
            for piece in pieces:
                tensor = checked_tensor(piece, f"{self.name}.reference", first, second)
                tensors.append(np.moveaxis(tensor, (2, 3, 4), [2 + k for k in order]))
        return tensors
