import numpy as np

from hlbl._core.evaluator import Evaluator
from hlbl._core.site_sums import SiteBlock
from hlbl._support.arrays import Array

def current_sums(
    evaluator: Evaluator, places: np.ndarray, flipped_b: np.ndarray, from_a: np.ndarray, weights: Array
) -> np.ndarray: ...
def connected_terms(
    block: SiteBlock, places: np.ndarray, flipped_a: np.ndarray, from_b: np.ndarray, sums: np.ndarray
) -> Array: ...
def current_traces(
    evaluator: Evaluator, places: np.ndarray, flipped_a: np.ndarray, from_b: np.ndarray, closings: np.ndarray
) -> Array: ...
