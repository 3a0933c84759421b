"""Four-point functions iΠ̂. Masses are in MeV, and positions in units of 1/m_μ."""

from hlbl.models.amplitudes.boxes import KaonBox, MesonBox
from hlbl.models.amplitudes.exchanges import FierzPauliExchange, ProcaExchange, ScalarExchange
from hlbl.models.amplitudes.general import Amplitude
from hlbl.models.base import Model, ModelSum, combine
from hlbl.models.check import ModelReport, check_model
from hlbl.models.form_factors import LMD, LMDV, VMD, FormFactor
from hlbl.models.loops import KaonLoop, LeptonLoop, QuarkLoop, ScalarLoop
from hlbl.models.parameters import Resamples
from hlbl.models.pole import Eta, EtaPrime, PionPole
from hlbl.models.shares import in_diagram
from hlbl.models.z_expansion import ZExpansion

__all__ = [
    "LMD",
    "LMDV",
    "VMD",
    "Amplitude",
    "FierzPauliExchange",
    "KaonBox",
    "MesonBox",
    "ProcaExchange",
    "ScalarExchange",
    "Eta",
    "EtaPrime",
    "FormFactor",
    "KaonLoop",
    "LeptonLoop",
    "Model",
    "ModelReport",
    "ModelSum",
    "PionPole",
    "QuarkLoop",
    "Resamples",
    "ScalarLoop",
    "ZExpansion",
    "check_model",
    "combine",
    "in_diagram",
]
