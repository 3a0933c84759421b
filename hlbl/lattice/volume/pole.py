"""f(|y|) of a sum of poles on the torus, at one y and one resolution."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hlbl._core.kernel_fields import add_differences
from hlbl._core.plans import OF_METHOD
from hlbl._support.arrays import Array, Method, check_memory
from hlbl._support.constants import GEV
from hlbl._support.threads import chunks, parallel_map
from hlbl.lattice.factors import shell_weight
from hlbl.lattice.sums.site_kernel import SiteKernel
from hlbl.lattice.volume.axis import Axis, element_edges
from hlbl.lattice.volume.channels import ORIGIN, PoleInBox, X, Y, kernel_components, soft_vertices
from hlbl.models.partial_fractions import PoleSum

# For the meson at each point: which of the method's kernels it meets, and with which factor.
_TERMS: dict[Method, dict[int, tuple[int, float]]] = {
    1: {X: (0, 1.0), Y: (0, 1.0), ORIGIN: (0, 1.0)},
    2: {Y: (0, 0.5), ORIGIN: (0, 0.5)},
    "2+2": {Y: (0, 1.0), ORIGIN: (1, 1.0)},
}
# If the kernel's fields for all terms take more than this, it is evaluated anew for each.
_MOST_BYTES = 1e9
# The elements' sizes at the vertices and at the faces, over the vector meson's Compton wavelength.
# Only the term with the meson at x varies quickly near the faces.
_AT_VERTEX = 0.47
_AT_FACE: dict[Method, float] = {1: 2.3, 2: 4.0, "2+2": 4.0}
# The unresolved part of a point source falls by a factor with each element. So many, summed over the
# four directions, keep it away from the other vertex.
_ELEMENTS_BETWEEN = 6
# With open time, the period in time exceeds 2|y_t| by this many Compton wavelengths of the lightest meson.
_OPEN_PERIOD = 14.0


class Resolution(NamedTuple):
    degree: int  # of the elements
    cut: float  # of the form factor's split


def torus_integrand(
    terms: Sequence[PoleSum],
    kernel: SiteKernel,
    source: Array,
    method: Method,
    resolution: Resolution,
    threads: int | None,
    variations: Sequence[PoleSum] = (),
    stretch: float = 1.0,
) -> Array:
    """f of each term, and then of each variation on the same grid.

    `source` is where the vertex y lies, in lattice units. The kernel's y may be wrapped otherwise.
    The grid is that of a box smaller by `stretch`.
    """
    geometry, y = kernel.geometry, kernel.geometry.spacing * source
    periods, is_open = geometry.spacing * geometry.periods, geometry.is_open
    lightest = math.sqrt(min(poles.leg_poles[-1] for poles in terms))
    periods[is_open] = 2 * np.abs(y[is_open]) + stretch * _OPEN_PERIOD / lightest
    # Only Method 2 has x − y as an argument.
    jumps_at = np.where(
        ~is_open & (geometry.wrap_difference and method == 2), geometry.spacing * kernel.y, np.nan
    )
    wavelength = stretch * min(_range_of(poles) for poles in terms)
    at_vertex = min(_AT_VERTEX * wavelength, math.hypot(*y) / 6)
    at_face = _AT_FACE[method] * wavelength
    if any(poles.at_infinity for poles in terms):
        at_vertex /= 2  # a contact term comes with an integrand that is more singular
    between = np.floor(_ELEMENTS_BETWEEN * np.abs(y) / np.abs(y).sum() + 0.4).astype(int)
    axes = [
        _axis(
            periods[k],
            y[k],
            jumps_at[k],
            at_vertex,
            math.inf if is_open[k] else at_face,
            resolution.degree,
            between[k],
        )
        for k in range(4)
    ]
    vertices = soft_vertices(list(zip(periods, y, is_open, strict=True)))
    total = np.zeros(len(terms) + len(variations))
    size = 4 * len(_TERMS[method]) * 6 * len(vertices) * math.prod(len(axis.points) for axis in axes)
    for group in (
        [_TERMS[method]] if size < _MOST_BYTES else [dict([term]) for term in _TERMS[method].items()]
    ):
        components = np.array(
            [kernel_components(vertices, a) + 384 * output for a, (output, _) in group.items()]
        )
        factors = np.repeat([factor for _, factor in group.values()], components[0].size // 2)
        fields = _kernel_fields(kernel, method, axes, components.reshape(-1, 2), factors, threads)
        fields = fields.reshape(*components.shape[:-1], *fields.shape[1:])
        for k, poles in enumerate([*terms, *variations]):
            pole = PoleInBox(poles, axes, y, resolution.cut, threads, stretch)
            total[k] += sum(pole.contract(a, vertices, own) for a, own in zip(group, fields, strict=True))
        del fields
    return kernel.lepton_ratio * shell_weight(geometry.spacing * math.hypot(*kernel.y)) * total


def _range_of(poles: PoleSum) -> float:
    """1/Q, where F(Q², Q²) has fallen to a quarter; for VMD that is 1/m_V. A heavy meson shortens it."""
    squares = np.geomspace(0.3, 30, 50) * GEV**2
    values = np.abs(poles(squares, squares))
    fallen = np.append(squares[values < abs(poles(np.zeros(1), np.zeros(1))[0]) / 4], squares[-1])[0]
    return float(max(min(fallen, poles.vectors.max()), poles.leg_poles[-1]) ** -0.5)


def _axis(
    period: float, y: float, wrapped_about: float, at_vertex: float, at_face: float, degree: int, between: int
) -> Axis:
    """x − y is wrapped about `wrapped_about`, unless it is NaN. At least `between` elements part 0 and y."""
    jumps = [] if math.isnan(wrapped_about) else [wrapped_about - math.copysign(period / 2, wrapped_about)]
    sizes = {period / 2: at_face, 0.0: at_vertex, y: at_vertex}
    # Equal elements on both sides of a vertex cancel the leading error of a derivative there.
    first = 1.7 * at_vertex  # the mean size over that distance
    if between > 2:
        first = min(first, abs(y) / between)
    elif 0 < abs(y) < 2.5 * first:
        first = abs(y) / (2 if abs(y) > 1.2 * first else 1)
    fixed = np.array([-period / 2, period / 2, 0.0, y, *jumps])
    beside = [
        x
        for x in (-first, first, y - first, y + first)
        if abs(x) < period / 2 and np.abs(fixed - x).min() > first / 3
    ]
    edges = element_edges(period, sizes, [*fixed, *beside])
    while np.count_nonzero(inside := np.abs(edges[1:] + edges[:-1] - y) < abs(y)) < between:
        widest = int(np.argmax(np.diff(edges) * inside))
        edges = np.insert(edges, widest + 1, edges[widest : widest + 2].mean())
    return Axis(edges, degree, jumps)


def _kernel_fields(
    kernel: SiteKernel,
    method: Method,
    axes: list[Axis],
    components: np.ndarray,
    factors: Array,
    threads: int | None,
) -> np.ndarray:
    """[field, four axes of points]"""
    shape = [len(axis.points) for axis in axes]
    check_memory(
        4 * (len(factors) + 100) * math.prod(shape), f"a grid of {shape} points", "use a smaller box"
    )
    fields = np.zeros((len(factors), math.prod(shape)), np.float32)

    def fill(part: slice) -> None:
        indices = np.unravel_index(np.arange(part.start, part.stop), shape)
        x = np.stack([axis.points[index] for axis, index in zip(axes, indices, strict=True)], axis=1)
        for job in kernel.jobs(OF_METHOD[method], x / kernel.geometry.spacing):
            add_differences(*job, components.astype(np.intc), factors, fields[:, part])

    parallel_map(fill, chunks(fields.shape[1], 2048), threads)
    return fields.reshape(-1, *shape)
