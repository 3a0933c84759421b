from typing import Any

from hlbl._core.pole import PoleFourPoint
from hlbl._support.arrays import Array

class TabulatedPole(PoleFourPoint):
    def __init__(self, poles: Any, nodes: Array, splines: Array, step: float) -> None: ...
    def scatter(self, squares: Array, weights: Array) -> Array: ...
