from hlbl._core.fourpoint import FourPoint

class PoleFourPoint(FourPoint):
    def __init__(
        self,
        vector_masses_squared: list[float],
        double_residues: list[list[float]],
        single_residues: list[float],
        masses_squared: list[float],
        weights: list[float],
        rule: tuple[float, float],
    ) -> None: ...
