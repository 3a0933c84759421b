"""An amplitude as the integrals read it."""

from dataclasses import replace

from hlbl._support.arrays import Method
from hlbl.models.amplitudes.base import MomentumModel
from hlbl.models.amplitudes.screening import screened
from hlbl.models.parameters import Variations, central


class AmplitudeSource:
    """model: at its central values, and checked. variations: the copies that give its errors.

    accuracy: the relative error that no finer grid removes.
    """

    def __init__(self, model: MomentumModel, method: Method, lepton_ratio: float) -> None:
        model.check_method(method)
        model = model._with_visible_parameters()
        self.model: MomentumModel = central(model)
        self.variations = Variations(model)
        grid, roughness = screened(self.model)
        self.grid = replace(grid, lepton_ratio=max(1.0, lepton_ratio))
        self.accuracy = model._ACCURACY + roughness
