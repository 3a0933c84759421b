from typing import Any

from hlbl._core.fourpoint import FourPoint

class PoleFourPoint(FourPoint):
    def __init__(self, poles: Any) -> None: ...

class ExactPole(PoleFourPoint):
    def __init__(self, poles: Any, rule: tuple[float, float]) -> None: ...

class UnitPole(FourPoint):
    def __init__(self, meson: int, moment: int) -> None: ...
