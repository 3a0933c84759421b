import numpy as np

from hlbl._core.evaluator import Evaluator, Variants
from hlbl._support.arrays import Array

class OutOfRange(ValueError): ...

class SiteBlock:
    def __init__(
        self,
        evaluator: Evaluator,
        variants: Variants,
        spacing: float,
        y: Array,
        x: Array,
        weights: Array | None,
        differences: Array | None,
        difference_weights: Array | None,
    ) -> None: ...
    def four_point_terms(self, moment: np.ndarray, plain: np.ndarray | None = None) -> Array: ...
    def two_point_sums(self, two_point: np.ndarray) -> Array: ...
    def disconnected_sums(self, loop: np.ndarray, from_y: bool) -> Array: ...
