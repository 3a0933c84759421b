import numpy as np

from hlbl._core.evaluator import Evaluator, Variants
from hlbl._core.plans import Plan
from hlbl._support.arrays import Array

class FreeSites:
    def __init__(
        self,
        evaluator: Evaluator,
        size: int,
        n: int,
        propagator: np.ndarray,
        legs: list[np.ndarray],
        translated: bool,
        views: bytes,
        closing: np.ndarray,
        sparse_closing: np.ndarray,
        normalisation: list[float],
        centred: bool,
    ) -> None: ...
    def correlators(self, sites: np.ndarray) -> list[Array]: ...
    def sums(
        self,
        method1: Plan,
        method2: Plan,
        variants: Variants,
        methods: np.ndarray,
        spacings: Array,
        sites: np.ndarray,
        positions: Array,
        weights: Array,
    ) -> Array: ...
