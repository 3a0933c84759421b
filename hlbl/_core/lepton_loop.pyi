from hlbl._core.fourpoint import FourPoint

class LeptonFourPoint(FourPoint):
    def __init__(self, mass: float) -> None: ...
