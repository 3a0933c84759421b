"""Free fields, whose answers are known: unit-gauge correlators, an example ensemble, the paper's study."""

from hlbl.lattice.free.pion_ensemble import PionEnsemble, write_pion_ensemble
from hlbl.lattice.free.study import (
    ContinuumLimit,
    FreeLoopResult,
    Study,
    continuum_fit,
    lepton_loop,
    run_study,
)
from hlbl.lattice.free.unit_gauge import UnitGaugeCorrelators, unit_gauge_correlators

__all__ = [
    "ContinuumLimit",
    "FreeLoopResult",
    "PionEnsemble",
    "Study",
    "UnitGaugeCorrelators",
    "continuum_fit",
    "lepton_loop",
    "run_study",
    "unit_gauge_correlators",
    "write_pion_ensemble",
]
