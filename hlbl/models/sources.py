"""Any model as the cubature reads it: tensors in the frame of each triangle."""

import threading
from typing import Protocol

from hlbl._support.arrays import Array, method_number
from hlbl.models.adapter import UserModel
from hlbl.models.base import CompiledModel, keeps_methods_of, terms_of


class Source(Protocol):
    points_per_chunk: int
    accuracy: float

    def frame_tensors(self, x: Array, y: Array, method: int, contact: bool) -> Array:
        """See FourPoint.frame_tensors."""


class CompiledSource:
    def __init__(self, model: CompiledModel) -> None:
        self.four_point, self.strength = model.four_point_for_integrals(), model.strength
        self.points_per_chunk, self.accuracy = model.points_per_chunk, model.accuracy_in_integrals

    def frame_tensors(self, x: Array, y: Array, method: int, contact: bool) -> Array:
        return self.strength * self.four_point.frame_tensors(x, y, method, contact)


def frame_sources(model: object, method: object) -> list[tuple[float, Source]]:
    """The terms of a model, with their factors."""
    number, lock = method_number(method), threading.RLock()
    sources: list[tuple[float, Source]] = []
    for factor, part in terms_of(model):
        if isinstance(part, CompiledModel) and keeps_methods_of(part, CompiledModel):
            part.check_method(number)
            sources.append((factor, CompiledSource(part)))
        else:
            sources.append((factor, UserModel(part, number, lock)))
    return sources
