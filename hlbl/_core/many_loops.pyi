from collections.abc import Sequence

import numpy as np

from hlbl._core.evaluator import Evaluator, Variants

class LoopSums:
    kernel: np.ndarray
    moments: np.ndarray
    suspect: np.ndarray
    def __init__(
        self, evaluator: Evaluator, variants: Variants, spacing: float, y: np.ndarray, pairs: int
    ) -> None: ...
    def add(
        self,
        loops: list[np.ndarray],
        indices: np.ndarray,
        shifts: np.ndarray,
        shape: Sequence[int],
        x: np.ndarray,
        weights: np.ndarray,
    ) -> None: ...
