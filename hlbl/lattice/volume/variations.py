"""Carries a model's uncertain parameters to the torus, where each copy of the model is costly."""

from typing import Any

import numpy as np

from hlbl._support.arrays import Array
from hlbl._support.constants import GEV
from hlbl._support.linear import Linear
from hlbl.models.parameters import Variations, central, resampled_spread
from hlbl.models.pole import PionPole

# The virtualities, in GeV², at which two form factors are compared.
_PROBES = np.array([0, 0.03, 0.1, 0.25, 0.6, 1.5, 4])
# Of the resamples' spread, this much may be missed.
_MISSED = 0.02


class FewVariations:
    """members: the model a step up in each uncertain number, and then the few resamples that span all."""

    def __init__(self, model: Any) -> None:
        self.variations = Variations(model)
        count = len(self.variations.numbers)
        resamples = self.variations.members[2 * count :]
        centre = _features(central(model))
        sizes = np.append(np.full(len(centre) - 1, np.linalg.norm(centre[:-1])), centre[-1])
        chosen, self.mixture = _spanning(np.array([(_features(one) - centre) / sizes for one in resamples]))
        self.members = [*self.variations.members[:count], *(resamples[k] for k in chosen)]

    def spread(self, changes: Array) -> Linear:
        """The errors of f, from what each member changes of it: [member, y]."""
        numbers, steps = self.variations.numbers, self.variations.steps
        moved = Linear.of(numbers, "parameters") @ (changes[: len(numbers)] / steps[:, None])
        resampled = resampled_spread(self.variations.resamples, self.mixture @ changes[len(numbers) :])
        return Linear(resampled.value, moved.sources + resampled.sources)


def _features(model: Any) -> Array:
    """What f depends on: any form factor, and then the mass."""
    return np.append(model.on_grid(_PROBES * GEV**2) if isinstance(model, PionPole) else [], model.mass)


def _spanning(rows: Array) -> tuple[list[int], Array]:
    """Some of the rows, and the coefficients that give all from those. The one least explained comes next."""
    chosen: list[int] = []
    mixture: np.ndarray = np.zeros((len(rows), 0))
    rest = rows
    while np.linalg.norm(rest) > _MISSED * np.linalg.norm(rows):
        chosen.append(int(np.linalg.norm(rest, axis=1).argmax()))
        mixture = np.linalg.lstsq(rows[chosen].T, rows.T, rcond=None)[0].T
        rest = rows - mixture @ rows[chosen]
    return chosen, mixture
