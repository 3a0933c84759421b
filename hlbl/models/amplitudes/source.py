"""An amplitude as the integrals read it."""

from dataclasses import replace

from hlbl._support.arrays import Method
from hlbl.models.amplitudes.base import MomentumModel
from hlbl.models.amplitudes.screening import screened_scale
from hlbl.models.parameters import Variations, central


class AmplitudeSource:
    """model: at its central values, and checked. variations: the copies that give its errors."""

    def __init__(self, model: MomentumModel, method: Method, lepton_ratio: float) -> None:
        model.check_method(method)
        model = model._with_visible_parameters()
        self.model: MomentumModel = central(model)
        self.variations = Variations(model)
        self.grid = replace(screened_scale(self.model), lepton_ratio=max(1.0, lepton_ratio))
