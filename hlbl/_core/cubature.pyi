from hlbl._core.evaluator import Evaluator, Variants
from hlbl._core.plans import Plan
from hlbl._support.arrays import Array

def contractions(
    evaluator: Evaluator,
    method: Plan,
    variant: Variants,
    x: Array,
    y: Array,
    tensors: Array,
    weights: Array,
    shares: Array,
) -> Array: ...
