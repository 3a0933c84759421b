"""One term's correction at single vertices, with its errors and its response to the spacing."""

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hlbl._support.arrays import Array, Method
from hlbl._support.constants import M_MU
from hlbl._support.linear import Linear
from hlbl._support.progress import progress_bar
from hlbl.integrate import integrand
from hlbl.integrate.results import parameter_spread
from hlbl.lattice.geometry import Geometry
from hlbl.lattice.mpi import gather_results, rank_and_size
from hlbl.lattice.sums.site_kernel import SiteKernel
from hlbl.lattice.volume.terms import LoopTerm, PoleTerm
from hlbl.models.pole import PionPole
from hlbl.qed.table import Table
from hlbl.qed.variants import Variant

# The response to the spacing is a difference quotient up to this multiple of it.
_STRETCH = 1.005


class Setting(NamedTuple):
    """All that a correction depends on, beside the term and the vertex."""

    geometry: Geometry
    variant: Variant
    method: Method
    lepton: float
    table: Table

    @property
    def key(self) -> Hashable:
        geometry = replace(self.geometry, origin=(0, 0, 0, 0))
        return geometry, self.variant, self.method, self.lepton, self.table.identity

    def kernel(self, source: Array, stretch: float = 1.0) -> SiteKernel:
        geometry = replace(self.geometry, spacing=stretch * self.geometry.spacing)
        return SiteKernel(geometry, source, self.variant, self.table, self.lepton / M_MU)


class Point(NamedTuple):
    infinite: float
    correction: Linear  # with the parameters' errors
    error: float  # the numerical one
    response: float  # d(a × correction)/d ln a / a
    reached_aim: bool


class _OnTorus(NamedTuple):
    f: float
    error: float
    changes: Array  # by each copy of the model
    response: float
    reached_aim: bool


def points_of(part: Any, setting: Setting, sources: Array, comm: Any, threads: int | None) -> list[Point]:
    """The ranks share the vertices, and all get every point."""
    rank, ranks = rank_and_size(comm)
    geometry, variant, method, lepton, table = setting
    profile = integrand(part, [], variant, method, 2e-4, threads, table=table, lepton=lepton)
    estimates = [profile._at(geometry.length(source)) for source in sources]
    term = PoleTerm(part) if isinstance(part, PionPole) else LoopTerm(part)

    def own_share() -> dict[int, _OnTorus]:
        share = range(rank, len(sources), ranks)
        rows = {}
        with progress_bar(len(share), f"{type(part).__name__} in the box", rank == 0) as done:
            for k in share:
                rows[k] = _on_torus(term, setting, sources[k], float(estimates[k]), threads)
                done()
        return rows

    found = {k: row for share in gather_results(comm, own_share) for k, row in share.items()}
    points = []
    for k, estimate in enumerate(estimates):
        infinite = float(estimate)
        torus = found[k]
        spread = term.copies.spread(torus.changes[:, None])[0]
        correction = parameter_spread(estimate) - Linear.exact(torus.f) - spread
        error = torus.error + (estimate.error - estimate.parameter_error)
        stretched = float(profile._at(_STRETCH * geometry.length(sources[k])))
        response = _response(infinite, stretched) - torus.response
        points.append(Point(infinite, correction.merged(), error, response, torus.reached_aim))
    return points


def _response(f: float, stretched: float) -> float:
    """d(a f)/d ln a / a"""
    return (_STRETCH * stretched - f) / math.log(_STRETCH)


def _on_torus(
    term: PoleTerm | LoopTerm, setting: Setting, source: Array, infinite: float, threads: int | None
) -> _OnTorus:
    kernel = setting.kernel(source)
    method = setting.method
    if not kernel.y.any():
        return _OnTorus(0.0, 0.0, np.zeros(len(term.copies.members)), 0.0, True)
    value, *varied = term.values(kernel, source, method, 0, threads)
    changes = np.subtract(varied, value)
    stretched = term.stretched(setting.kernel(source, _STRETCH), source, method, _STRETCH, threads)
    response = _response(value, stretched)
    for level in range(1, term.levels):
        previous = value
        (value,) = term.values(kernel, source, method, level, threads)
        aim = max(term.of_correction * abs(infinite - value), term.of_f * abs(infinite))
        reached_aim = bool(term.gain * abs(value - previous) < aim)
        if reached_aim:
            break
    error = abs(value - previous) + term.floor * max(abs(value), abs(infinite))
    return _OnTorus(value, error, changes, response, reached_aim)
