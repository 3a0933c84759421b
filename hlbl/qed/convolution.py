"""The convolution of the σ sums with the photon propagator, eqs. (97) to (99), by multipoles.

The radial variable is t = ln(|u|/|x|), on Gauss panels graded towards the singular point u = x.
The moments at one |x| serve every y.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hlbl._core import multipole
from hlbl._core.sigma import smooth_cutoff
from hlbl._support.arrays import Array
from hlbl._support.quadrature import gauss, gauss_panels, interpolation, panel_interpolation
from hlbl._support.threads import checkpoint, chunks

_NEAR_EDGES = np.array([0.003, 0.012, 0.05, 0.2, 0.6, 1.5])
_PANEL_WIDTH = 1.5
# The sources fall like u⁻³, so the integral beyond U is of relative size |y|/U.
_OUTER_REACH = 23.0
_INNER_REACH = 9.0
# Multipoles fall like exp(−n|t|), and reach rounding after so many e-foldings.
_E_FOLDINGS = 34
# Three derivatives and three tensor indices each shift n by one.
_FOR_DERIVATIVES = 6
# For |x| ≫ 1 the source has a ridge along the line from 0 to x. Seen from 0 it is a Gaussian of angular
# width √((|x|/|u| − 1)/|x|), whose spectrum ends at so many inverse widths.
_RIDGE = 7
# At t = 0 nothing falls, and the filter's length sets the digits. It has to grow with the ridge.
_FILTERED, _FILTERED_PER_ROOT = 120, 14
# Radii × angles × multipoles between two chances for Ctrl-C.
_WORK_PER_CALL = 3_000_000


@dataclass(frozen=True)
class _Panel:
    start: float
    width: float
    multipoles: int


def convolve(x: float, y: Array, cos_beta: Array, resolution: float = 1.0) -> Array:
    """The channels of `multipole` at one |x|, as [point, channel].

    The series converge only away from y = x; callers get there by the swap y → x − y.
    `resolution` scales every node count, and the digits with it.
    """
    t = np.log(y / x)
    nodes = math.ceil(16 * resolution)
    limit = _multipoles_needed(x, float(np.abs(t).min()), resolution)
    edges = _radial_edges(
        min(t.min(), 0.0, -math.log(x)) - _INNER_REACH * resolution,
        max(t.max(), 0.0, -math.log(x)) + _OUTER_REACH * resolution,
    )
    panels, moments = [], []
    for start, end in zip(edges[:-1], edges[1:], strict=True):
        distance = min(abs(start), abs(end))
        content = _multipoles_needed(x, distance, resolution, inside=start < 0)
        panel = _Panel(start, round(end - start, 9), min(content, limit))
        radii = x * np.exp(start + panel.width * gauss(nodes)[0])
        rule = _angular_rule(content, panel.multipoles, distance < 0.19, nodes)
        values = []
        for part in chunks(nodes, max(1, _WORK_PER_CALL // (len(rule[0]) * panel.multipoles))):
            checkpoint()
            values.append(multipole.angular_moments(x, radii[part], *rule, panel.multipoles))
        panels.append(panel)
        moments.append(np.concatenate(values, axis=1) * (radii**2)[:, None])

    coefficients = _solve_radially(panels, moments)
    # At |y| = |x| the series is singular at β = 0, and converges only with a filter.
    damping = smooth_cutoff(_multipoles_needed(x, 0.0, resolution))
    home, radial = panel_interpolation(edges, nodes, t)
    channels = np.empty((len(y), moments[0].shape[2]))
    for index in np.unique(home):
        checkpoint()
        here = home == index
        series = coefficients[index] * damping[: panels[index].multipoles, None, None]
        channels[here] = multipole.sum_series(series, radial[here], cos_beta[here])
    return channels


def _radial_edges(low: float, high: float) -> Array:
    def side(reach: float) -> Array:
        far = np.arange(_NEAR_EDGES[-1] + _PANEL_WIDTH, reach + _PANEL_WIDTH, _PANEL_WIDTH)
        return np.concatenate([_NEAR_EDGES, far])

    return np.concatenate([-side(-low)[::-1], [0.0], side(high)])


def _multipoles_needed(x: float, distance: float, resolution: float, inside: bool = True) -> int:
    """Multipoles that matter at |t| ≥ distance."""
    most = _FILTERED + _FILTERED_PER_ROOT * math.sqrt(x)
    if distance > 0:
        ridge = _RIDGE * math.sqrt(x / math.expm1(distance)) if inside else 0.0
        most = min(most, _FOR_DERIVATIVES + _E_FOLDINGS / distance + ridge)
    return max(_FOR_DERIVATIVES + 1, math.ceil(most * resolution))


@lru_cache(maxsize=256)
def _angular_rule(content: int, wanted: int, near_x: bool, nodes: int) -> tuple[Array, Array]:
    if near_x:
        count = math.ceil(max(wanted, 40) * math.pi / (1.4 * nodes))
        uniform = np.linspace(0, math.pi, count + 1)
        graded = uniform[1] / 4.0 ** np.arange(3, 0, -1)
        return gauss_panels(np.concatenate([[0], graded, uniform[1:]]), nodes)
    count = (content + wanted) // 2 + 3
    return (np.arange(count) + 0.5) * math.pi / count, np.full(count, math.pi / count)


@lru_cache(maxsize=256)
def _green_weights(width: float, multipoles: int, nodes: int) -> tuple[Array, Array]:
    """Weights [n, target, node] of ∫ (u/y)^(n+2) dt below and ∫ (y/u)^n dt above a target.

    The targets are the panel's nodes, and last its far edge.
    """
    n = np.arange(multipoles)[:, None, None]
    fine, fine_weights = gauss(40)

    def weights(power: np.ndarray, targets: Array, edge: float) -> Array:
        span = (edge - targets)[:, None]
        decay = np.exp(-power * width * np.abs(span) * fine) * width * np.abs(span) * fine_weights
        basis = interpolation(nodes, targets[:, None] + span * fine)
        result: Array = np.einsum("ntf,tfj->ntj", decay, basis) / (2 * (n + 1))
        return result

    own = gauss(nodes)[0]
    return weights(n + 2, np.append(own, 1.0), 0.0), weights(n, np.append(own, 0.0), 1.0)


def _solve_radially(panels: list[_Panel], moments: list[Array]) -> list[Array]:
    """α₋/|y|^(n+2) + α₊|y|^n of eq. (180), and its like in eqs. (183) and (186)."""
    _, nodes, channels = moments[0].shape
    coefficients = [np.zeros_like(values) for values in moments]
    for outer in (False, True):
        carried = np.zeros((max(panel.multipoles for panel in panels), channels))
        depth = np.append(1 - gauss(nodes)[0] if outer else gauss(nodes)[0], 1.0)
        for index in range(len(panels))[:: -1 if outer else 1]:
            panel = panels[index]
            count = panel.multipoles
            power = np.arange(count) + (0 if outer else 2)
            total = _green_weights(panel.width, count, nodes)[outer] @ moments[index]
            total += np.exp(-np.outer(power, panel.width * depth))[..., None] * carried[:count, None]
            coefficients[index] += total[:, :-1]
            carried[:count], carried[count:] = total[:, -1], 0.0
    return coefficients
