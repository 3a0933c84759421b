import numpy as np

from hlbl._core.evaluator import Evaluator, Variants
from hlbl._core.plans import Plan
from hlbl._support.arrays import Array

def add_differences(
    evaluator: Evaluator,
    plan: Plan,
    variant: Variants,
    x: Array,
    y: Array,
    components: np.ndarray,
    factors: Array,
    out: np.ndarray,
) -> None: ...
