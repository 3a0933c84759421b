"""The kernel on the table's charts, sampled from the table-free chain.

One convolution serves one |x| and all shapes, so the samples lie on a grid in ln|x| and are carried
to the sizes by interpolation.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from hlbl._core import dirac, structures
from hlbl._support.arrays import Array
from hlbl._support.quadrature import gauss_panels, panel_interpolation
from hlbl._support.threads import parallel_map
from hlbl.qed.chain import tensors_on_axes
from hlbl.qed.charts import chart_points

# Triangles down to this size get the full relative accuracy.
SMALLEST_EXACT = 3e-8
_RATIO_PANELS = np.array([0.0, 1.25, 3.25, 6.25, 10.5, 16.0, 24.0, 40.0])


@cache
def _tensors_to_coefficients() -> Array:
    return structures.from_components(dirac.contract(np.eye(192)))


class Samples:
    """The 28 stored coefficients, over c/(1 + c²), on Gauss panels in ln|x|, ratio and angle."""

    def __init__(
        self, longest: float, sizes: tuple[float, float], ratio_end: float, resolution: float
    ) -> None:
        self.longest, self.sizes, self.resolution = longest, sizes, resolution
        self.nodes = math.ceil(14 * resolution)
        self.angle_nodes = math.ceil((18 + 1.6 * math.sqrt(min(longest, 200))) * resolution)
        self.ratio_edges = np.append(_RATIO_PANELS[ratio_end > _RATIO_PANELS], ratio_end)
        self.ratios = gauss_panels(self.ratio_edges, self.nodes)[0]
        grid = np.meshgrid(self.ratios, gauss_panels([0, 1], self.angle_nodes)[0], indexing="ij")
        x, y = (points.reshape(-1, 2) for points in chart_points(*grid))

        self.x_over_c = np.linalg.norm(x, axis=1)
        first = x / self.x_over_c[:, None]
        normal = first[:, ::-1] * [-1, 1]
        across = np.sum(y * normal, axis=1)
        self.axes = np.zeros((len(x), 2, 4))
        self.axes[:, 0, :2] = first
        self.axes[:, 1, :2] = normal * np.sign(across)[:, None]
        self.y_over_x = np.array([np.sum(y * first, axis=1), np.abs(across)]) / self.x_over_c

        # The depth ln(range/|x|) at which each shape has the size 0.
        self.offset = -np.log(self.x_over_c)
        width = 2.5
        deepest = sizes[1] + self.offset.max()
        self.depth_edges = sizes[0] + width * np.arange(math.ceil((deepest - sizes[0]) / width) + 1)
        self.depths = gauss_panels(self.depth_edges, self.nodes)[0]
        self.values = np.zeros((len(self.depths), len(x), len(structures.STORED)))

    def compute(self, threads: int | None, done: Callable[[], object]) -> None:
        parallel_map(self._sample, range(len(self.depths)), threads, done)

    def _sample(self, node: int) -> None:
        start, end = self.depth_edges[node // self.nodes :][:2]
        needed = (self.offset + self.sizes[0] <= end) & (self.offset + self.sizes[1] >= start)
        x = self.longest * math.exp(-self.depths[node])
        c = x / self.x_over_c[needed]
        resolution = self.resolution * (1.0 if c.max() > SMALLEST_EXACT / 10 else 0.75)
        along, across = x * self.y_over_x[:, needed]
        tensors = tensors_on_axes(x, along, across, self.axes[needed], resolution)
        stored = np.einsum("pt,ts->ps", tensors, _tensors_to_coefficients()[:, structures.STORED])
        self.values[node, needed] = stored * ((1 + c * c) / c)[:, None]

    def at_sizes(self, sizes: Array) -> Array:
        """[size, ratio node, angle node, chart, coefficient]"""
        shapes = np.arange(len(self.offset))
        result = np.zeros((len(sizes), *self.values.shape[1:]))
        for values, size in zip(result, sizes, strict=True):
            panel, weights = panel_interpolation(self.depth_edges, self.nodes, size + self.offset)
            for node in range(self.nodes):
                values += weights[:, node, None] * self.values[panel * self.nodes + node, shapes]
        return result.reshape(len(sizes), len(self.ratios), self.angle_nodes, 3, -1)

    def ratio_weights(self, ratios: Array) -> Array:
        """[point, ratio node]"""
        panel, weights = panel_interpolation(self.ratio_edges, self.nodes, ratios)
        matrix = np.zeros((len(ratios), len(self.ratio_edges) - 1, self.nodes))
        matrix[np.arange(len(ratios)), panel] = weights
        return matrix.reshape(len(ratios), -1)

    def angle_weights(self, angles: Array) -> Array:
        return panel_interpolation(np.array([0.0, 1.0]), self.angle_nodes, angles)[1]
