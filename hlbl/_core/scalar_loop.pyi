from hlbl._core.fourpoint import FourPoint

class ScalarFourPoint(FourPoint):
    def __init__(self, mass: float) -> None: ...
