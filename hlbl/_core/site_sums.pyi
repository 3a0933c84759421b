from collections.abc import Sequence

from hlbl._core.evaluator import Evaluator, Variants
from hlbl._support.arrays import Array

class Plan:
    def __init__(
        self, terms: Sequence[Sequence[Sequence[int]]], weights: Sequence[Sequence[float]] | Array
    ) -> None: ...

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
