from hlbl._core.fourpoint import FourPoint
from hlbl._support.arrays import Array

class PoleFourPoint(FourPoint):
    def __init__(
        self,
        vector_masses_squared: Array,
        double_residues: Array,
        single_residues: Array,
        masses_squared: Array,
        weights: Array,
        rule: tuple[float, float],
    ) -> None: ...
