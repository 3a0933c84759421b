import numpy as np

from hlbl._core.evaluator import Evaluator, Variants
from hlbl._core.plans import Plan
from hlbl._support.arrays import Array, Method

def leg_on_plane(
    first: Array,
    second: Array,
    third: Array,
    fourth: Array,
    rows: np.ndarray,
    columns: np.ndarray,
    negligible: Array,
    kinds: np.ndarray,
    uses: np.ndarray,
    factors: Array,
    components: int,
) -> Array: ...
def loop_sum(
    evaluator: Evaluator,
    plan: Plan,
    variant: Variants,
    first: Array,
    second: Array,
    method: Method,
    x: Array,
    weights: Array,
    from_x: Array,
    to_x: Array,
    from_y: Array,
) -> float: ...
