from hlbl._core.evaluator import Evaluator, Variants
from hlbl._core.plans import Plan
from hlbl._support.arrays import Array

def contract_four_point(
    evaluator: Evaluator,
    plan: Plan,
    variants: Variants,
    x: Array,
    y: Array,
    moment: Array,
    plain: Array | None = None,
    position: Array | None = None,
) -> Array: ...
def contract_two_point(
    evaluator: Evaluator, plan: Plan, variants: Variants, x: Array, y: Array, two_point: Array
) -> Array: ...
