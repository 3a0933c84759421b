class Plan:
    @property
    def terms(self) -> list[tuple[int, ...]]: ...
    @property
    def weights(self) -> list[list[float]]: ...
    def alone(self, term: int) -> Plan: ...

OF_METHOD: dict[int | str, Plan]
METHOD2_WITH_A: Plan
TWO_POINT: Plan
