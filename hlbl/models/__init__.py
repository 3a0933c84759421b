"""Four-point functions iΠ̂. Masses are in MeV, and positions in units of 1/m_μ."""

from hlbl.models.base import Model, ModelSum, combine
from hlbl.models.check import ModelReport, check_model
from hlbl.models.form_factors import LMD, LMDV, VMD, FormFactor
from hlbl.models.loops import LeptonLoop, ScalarLoop
from hlbl.models.pole import PionPole

__all__ = [
    "LMD",
    "LMDV",
    "VMD",
    "FormFactor",
    "LeptonLoop",
    "Model",
    "ModelReport",
    "ModelSum",
    "PionPole",
    "ScalarLoop",
    "check_model",
    "combine",
]
