import numpy as np

from hlbl._support.arrays import Array

TRIANGLES: int
MOST_SCALES: int
SHAPES_AT_ONCE: int

class GaussianSet:
    def __init__(
        self,
        betas: Array,
        scales: Array,
        powers: Array,
        first_gaussian: np.ndarray,
        first_moment: np.ndarray,
        monomial: np.ndarray,
    ) -> None: ...
    def add_moments(self, squares: Array, weights: Array, out: Array) -> None: ...
    def add_responses(self, squares: Array, factors: Array, out: Array) -> None: ...

def loop_amplitude(is_fermion: bool, rule: Array, pairs: Array, third: Array) -> Array: ...
