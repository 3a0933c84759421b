"""Any model as the cubature reads it: tensors in the frame of each triangle."""

import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np

from hlbl._core.fourpoint import FourPoint
from hlbl._support.arrays import Array, Method
from hlbl._support.constants import GEV
from hlbl.models.adapter import UserModel
from hlbl.models.amplitudes.base import MomentumModel
from hlbl.models.amplitudes.source import AmplitudeSource
from hlbl.models.base import CompiledModel, keeps_methods_of, terms_of
from hlbl.models.gaussian_stars import GaussianStars, gaussian_slopes
from hlbl.models.loops import LeptonLoop, ScalarLoop
from hlbl.models.parameters import Variations, central
from hlbl.models.pole import PionPole
from hlbl.models.pole_fit import FitErrors

# The step of the rule over Schwinger parameters. A fitted density oscillates, and needs that of its poles.
_STEP = 0.6
# Higher virtualities than this, in GeV², add less than 2e-7 to a_μ. It grows with a heavier lepton.
_HIGHEST_VIRTUALITY = 1e4


class TensorProvider(Protocol):
    points_per_chunk: int
    accuracy: float  # of its own quadrature, in an integral
    fit_errors: FitErrors

    def frame_tensors(self, x: Array, y: Array, method: Method, contact: bool) -> Array:
        """See FourPoint.frame_tensors."""


class CompiledSource:
    accuracy = 0.0
    fit_errors = FitErrors()

    def __init__(self, model: CompiledModel) -> None:
        self.four_point = model.four_point()
        self.strength = model.strength
        self.points_per_chunk = model.points_per_chunk

    def frame_tensors(self, x: Array, y: Array, method: Method, contact: bool) -> Array:
        return self.strength * self.four_point.frame_tensors(x, y, method, contact)


class LoopSource(CompiledSource):
    """A loop with an uncertain mass. The loops at `mass` ± `step` give a parabola for all its copies."""

    def __init__(self, model: LeptonLoop | ScalarLoop) -> None:
        super().__init__(model)
        self.variations = Variations(model)
        mass = central(model.mass)
        self.offsets = np.array([member.mass - mass for member in self.variations.members])
        self.step = max(float(np.abs(self.offsets).max()), 1e-4 * mass)
        self.neighbours = [replace(model, mass=mass + k * self.step).four_point() for k in (-1, 1)]

    def changes(self, integral: Callable[[FourPoint], float]) -> Array:
        """Of the integral, on each of the variations."""
        centre, below, above = (self.strength * integral(one) for one in (self.four_point, *self.neighbours))
        steps = self.offsets / self.step
        return np.asarray(steps * (above - below) / 2 + steps**2 * (above + below - 2 * centre) / 2)


class PoleSource:
    """A pole, with the copies that give its errors.

    members: the central form factor, and then those of `variations`.
    """

    points_per_chunk = 48
    accuracy = 1e-6

    def __init__(self, model: PionPole, lepton_ratio: float = 1.0) -> None:
        model = model.with_visible_parameters()
        poles, basis = model.represented()
        self.variations = Variations(model)
        self.members = [poles, *(member.pole_sum(basis) for member in self.variations.members)]
        self.fit_errors = FitErrors() if basis is None else basis.errors(central(model).on_grid)
        highest = max(_HIGHEST_VIRTUALITY * (GEV * max(1, lepton_ratio)) ** 2, 10 * poles.vectors.max())
        self.stars = GaussianStars(poles, _STEP if basis is None else basis.step, 1 / highest)
        self.four_point = self.stars.four_point

    def frame_tensors(self, x: Array, y: Array, method: Method, contact: bool) -> Array:
        return self.four_point.frame_tensors(x, y, method, contact)

    def contact_sums(self, lengths: Array, weights: Array) -> Array:
        """Σ weights × the contact term's Ψ at those |x|, for every member."""
        if not any(member.at_infinity for member in self.members):
            return np.zeros(len(self.members))
        s, widths = self.stars.every_scale(lengths.min())
        response = widths * (weights @ gaussian_slopes(lengths, s))
        return np.array(
            [-m.at_infinity / 4 * response @ np.exp(-np.outer(s, m.vectors)) @ m.single for m in self.members]
        )


def _compiled_source(model: CompiledModel, lepton_ratio: float) -> TensorProvider:
    if isinstance(model, PionPole):
        return PoleSource(model, lepton_ratio)
    if isinstance(model, LeptonLoop | ScalarLoop) and central(model.mass) is not model.mass:
        return LoopSource(model)
    return CompiledSource(model)


def _keeps_own_methods(model: MomentumModel) -> bool:
    ours = next(kind for kind in type(model).__mro__ if kind.__module__.startswith("hlbl."))
    return keeps_methods_of(model, ours)


def frame_sources(
    model: object, method: Method, lepton_ratio: float = 1.0
) -> list[tuple[float, TensorProvider | AmplitudeSource]]:
    """The terms of a model, with their factors. The lepton outside has the mass `lepton_ratio` × m_μ."""
    lock = threading.RLock()
    terms = terms_of(model)
    sources: list[tuple[float, TensorProvider | AmplitudeSource]] = []
    for factor, part in [term for term in terms if term[0]] or terms[:1]:
        if isinstance(part, CompiledModel) and keeps_methods_of(part, CompiledModel):
            if factor:
                part.check_method(method)
            sources.append((factor, _compiled_source(part, lepton_ratio)))
        elif isinstance(part, MomentumModel) and _keeps_own_methods(part):
            sources.append((factor, AmplitudeSource(part, method if factor else 1, lepton_ratio)))
        elif (
            isinstance(part, PionPole | LeptonLoop | ScalarLoop | MomentumModel) and central(part) is not part
        ):
            raise ValueError(
                f"{type(part).__name__} redefines pihat, so its parameters' errors cannot be carried"
            )
        else:
            sources.append((factor, UserModel(part, method, lock)))
    return sources
