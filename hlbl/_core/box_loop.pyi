from hlbl._core.evaluator import Evaluator, Variants
from hlbl._core.plans import Plan
from hlbl._support.arrays import Array

def loop_sum(
    evaluator: Evaluator,
    plan: Plan,
    variant: Variants,
    first: Array,
    second: Array,
    x: Array,
    weights: Array,
    from_x: Array,
    to_x: Array,
    from_y: Array,
) -> float: ...
