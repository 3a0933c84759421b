"""Carries a user's own model into the triangle's frame."""

import itertools
import threading
import weakref
from typing import Any

import numpy as np

from hlbl._core import structures
from hlbl._support.arrays import TENSOR_SHAPE, Array, Method
from hlbl._support.errors import warn
from hlbl.models.check import checked_tensor, sum_rule_violation
from hlbl.models.pole_fit import FitErrors

_PAIR_OF_METHOD: dict[Method, str] = {2: "reference", "2+2": "disconnected"}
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
    fit_errors = FitErrors()

    def __init__(self, model: Any, method: Method, shared_lock: Any) -> None:
        self.model = model
        self.name = type(model).__name__
        self.shared_lock = shared_lock
        with _LOCKS_GUARD:
            self.lock = _LOCKS.setdefault(id(model), threading.RLock())
        needed = _PAIR_OF_METHOD.get(method, "pihat")
        if not (hasattr(model, needed) and self._belongs_to_pihat(needed)):
            raise ValueError(
                f"{self.name} has no {needed}(x, y) of its own, which method {method} needs; use method=1"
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

    def frame_tensors(self, x: Array, y: Array, method: Method, contact: bool) -> Array:
        """See FourPoint.frame_tensors. The frame of (x, y) must be the first two axes."""
        with self.shared_lock, self.lock:
            if contact:
                tensors = self._contact(x, y, method)
            elif method == 1:
                tensors = [checked_tensor(self.model.pihat(x.copy(), y.copy()), f"{self.name}.pihat", x, y)]
            else:
                tensors = self._pairs(x, y, _PAIR_OF_METHOD[method])
            components = np.stack(tensors, axis=1).reshape(-1, 384)
        return structures.from_components(np.ascontiguousarray(components)).reshape(len(x), len(tensors), -1)

    def _contact(self, x: Array, y: Array, method: Method) -> list[Array]:
        tensor = np.zeros((len(x), *TENSOR_SHAPE))
        if hasattr(self.model, "contact"):
            tensor = checked_tensor(self.model.contact(x.copy()), f"{self.name}.contact", x, y)
        if method != 1 and tensor.any():
            raise ValueError(f"{self.name} has contact terms, which a user's model can have in method 1 only")
        return [tensor] * (1 if method == 1 else 12)

    def _pairs(self, x: Array, y: Array, name: str) -> list[Array]:
        points = (x, y, np.zeros_like(x))
        tensors = []
        for order in itertools.permutations(range(3)):
            first, second = (points[k] - points[order[2]] for k in order[:2])
            pieces = getattr(self.model, name)(first.copy(), second.copy())
            if len(pieces) != 2:
                raise ValueError(f"{self.name}.{name} must return two tensors, not {len(pieces)}")
            for piece in pieces:
                tensor = checked_tensor(piece, f"{self.name}.{name}", first, second)
                tensors.append(np.moveaxis(tensor, (2, 3, 4), [2 + k for k in order]))
        return tensors
