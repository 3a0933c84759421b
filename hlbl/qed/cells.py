"""Cuts the charts into cells, and fits each with as few Chebyshev terms as the tolerance allows.

Terms are stored as 16-bit integers, which halves the file.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from hlbl._core import structures
from hlbl._core.evaluator import BINS_PER_UNIT, DEGREES
from hlbl._support.arrays import Array
from hlbl._support.threads import checkpoint
from hlbl.qed.sampling import SMALLEST_EXACT, Samples

CELL = np.dtype([("first", "<u4"), ("fine", "<u4"), ("coarse", "<u4"), ("quantum", "<f4")])
# A row is one cache line: 14 words of two 16-bit coefficients each, a word of degrees, and a spare one.
ROW_WORDS = 16
_HALF_WORD = 1 << 16
# A term too large for 16 bits is split into a coarse row, in this many quanta, and a fine row for the rest.
COARSE_UNIT = 1 << 15
_LARGEST = 32000  # a little below 2¹⁵, to leave room for rounding
_MOST_TERMS = 250  # two rows each must fit HLBL_MOST_ROWS

_NODES = chebyshev.chebpts1(DEGREES)
_FIT = np.linalg.inv(chebyshev.chebvander(_NODES, DEGREES - 1))
_CHECK = chebyshev.chebvander(chebyshev.chebpts2(DEGREES - 1), DEGREES - 1)
_TO_NORM = np.linalg.qr(structures.orthonormal(structures.expansion()).T)[1].T
# Of the tolerance, truncation may use this share; rounding takes most of the rest.
_TRUNCATION_SHARE = 0.4
_QUANTUM_SHARE = 1.2e-3


@dataclass(frozen=True)
class Grid:
    """The cells' edges along the three coordinates, in units of 1/BINS_PER_UNIT."""

    size: tuple[int, ...]
    ratio: tuple[int, ...]
    angle: tuple[int, ...]


@dataclass(frozen=True)
class FittedCell:
    rows: np.ndarray
    coarse: int
    quantum: float


@dataclass(frozen=True)
class Layer:
    """One interval of sizes: its cells in the order [ratio, angle, chart], and L(v, 0) and L(0, v)."""

    cells: list[FittedCell]
    line: np.ndarray


def make_grid(longest: float, tolerance: float) -> Grid:
    """Narrow cells where lattices and integrals spend their time, wide ones where the kernel is flat."""
    stretch = (tolerance / 1e-6) ** (1 / 8)

    def edges(widths: list[tuple[float, float]], end: float) -> tuple[int, ...]:
        """`widths` lists (up to which coordinate, cell width)."""
        result = [0]
        while result[-1] < end * BINS_PER_UNIT:
            width = next(width for limit, width in widths if result[-1] < limit * BINS_PER_UNIT)
            result.append(result[-1] + round(min(width * stretch, 4.0) * BINS_PER_UNIT))
        return tuple(result)

    top = math.log(longest)
    digits = -math.log(tolerance)
    depth = max(digits + 7, -math.log(SMALLEST_EXACT))  # in ln c, below c = 1
    size = edges([(top + 2.5, 0.625), (top + 5, 1.0), (top + 9, 1.5), (math.inf, 3.5)], top + depth)
    ratio = edges([(1.5, 0.375), (3, 0.625), (6, 1.0), (10, 1.75), (math.inf, 3.0)], digits + 9)
    return Grid(size, ratio, (0, 13, 26, 39, 52, 64) if stretch < 1.5 else (0, 28, 64))


def _cell_nodes(edges: tuple[int, ...]) -> Array:
    bounds = np.array(edges) / BINS_PER_UNIT
    return bounds[:-1, None] + np.diff(bounds)[:, None] * (_NODES + 1) / 2


def fit_layer(samples: Samples, grid: Grid, layer: int, tolerance: float) -> Layer:
    sizes = _cell_nodes(grid.size)[layer]
    # The kernel shrinks with the triangle, so for the very smallest an absolute error is enough.
    tolerance *= np.clip(SMALLEST_EXACT / (samples.longest * math.exp(-sizes[0])), 1, 30)
    by_size = np.tensordot(_FIT, samples.at_sizes(sizes), 1)
    to_angle = [_FIT @ samples.angle_weights(nodes) for nodes in _cell_nodes(grid.angle)]
    cells = []
    for ratios in _cell_nodes(grid.ratio):
        checkpoint()
        by_ratio = np.einsum("jr,iracs->ijacs", _FIT @ samples.ratio_weights(ratios), by_size)
        for matrix in to_angle:
            charts = np.einsum("ka,ijacs->cijks", matrix, by_ratio)
            cells += [_truncate(series, tolerance) for series in charts]

    # Towards the end of the ratio axis, charts Q and Z become L(v, 0) and L(0, v).
    line = np.zeros((DEGREES, 2, 16), dtype="<f4")
    line[..., :9] = by_size[:, -1, 0, 1:] @ structures.expansion()[:, structures.STORED_ON_LINE]
    return Layer(cells, line)


def _norms_on_grid(series: Array) -> Array:
    values = _CHECK @ series
    values = _CHECK @ values.reshape(DEGREES, DEGREES, -1)
    values = (_CHECK @ values.reshape(DEGREES, -1)).reshape(-1, series.shape[-1])
    return np.sqrt(np.einsum("ps,ps->p", values, values))


def _truncate(series: Array, tolerance: float) -> FittedCell:
    orthonormal = series @ _TO_NORM
    norms = _norms_on_grid(orthonormal)
    order = np.argsort(-np.linalg.norm(orthonormal, axis=-1), axis=None, kind="stable")
    rank = np.argsort(order).reshape(*series.shape[:3], 1)
    # The largest error lies between about half of the dropped terms' root sum of squares and their sum.
    dropped = np.linalg.norm(orthonormal, axis=-1).ravel()[order][::-1] / (_TRUNCATION_SHARE * tolerance)
    enough = min(int(np.sum(np.cumsum(dropped) > norms.min())), _MOST_TERMS)
    too_few = int(np.sum(np.sqrt(np.cumsum(dropped**2)) > 2 * norms.max())) - 1
    while enough - too_few > 1:
        kept = (too_few + enough) // 2
        if (_norms_on_grid(orthonormal * (rank >= kept)) <= _TRUNCATION_SHARE * tolerance * norms).all():
            enough = kept
        else:
            too_few = kept
    degrees = np.unravel_index(order[:enough][::-1], series.shape[:3])
    return _pack(series[degrees], np.transpose(degrees), _QUANTUM_SHARE * tolerance * norms.min())


def _pack(terms: Array, degrees: np.ndarray, quantum: float) -> FittedCell:
    """A term that overflows 16 bits gets a second, coarse row."""
    quantum = float(np.float32(max(quantum, np.abs(terms).max() / _LARGEST / COARSE_UNIT)))
    scaled = terms / quantum
    large = np.abs(scaled).max(axis=1) > _LARGEST
    coarse, decoded = _encode(scaled[large] / COARSE_UNIT, degrees[large])
    scaled[large] -= COARSE_UNIT * decoded
    fine, _ = _encode(scaled, degrees)
    return FittedCell(np.concatenate([fine, coarse]), len(coarse), quantum)


def _encode(values: Array, degrees: np.ndarray) -> tuple[np.ndarray, Array]:
    """An even number of rows (hlbl_file_row in c/kernel/table.h), and the values that they stand for."""
    low = np.rint(values[:, 0::2]).astype(int)
    low_bits = low % _HALF_WORD  # in two's complement
    # The evaluator reads a whole word as the high half, so the low half is part of that value.
    words = np.rint(values[:, 1::2] - low_bits / _HALF_WORD).astype(int) * _HALF_WORD + low_bits
    rows = np.zeros((len(values) + len(values) % 2, ROW_WORDS), dtype="<i4")
    one_byte_each = degrees @ [1, 1 << 8, 1 << 16]
    rows[len(values) % 2 :, :-1] = np.column_stack([words, one_byte_each])  # a row of zeros pads in front
    return rows, np.stack([low, words.astype(np.float32) / _HALF_WORD], axis=2).reshape(values.shape)


def gather(grid: Grid, layers: list[Layer]) -> dict[str, np.ndarray]:
    """The table's arrays, in the order of its header."""
    cells = [cell for layer in layers for cell in layer.cells]
    index = np.zeros(len(cells), dtype=CELL)
    lengths = np.array([len(cell.rows) for cell in cells])
    index["first"] = np.cumsum(lengths) - lengths
    index["coarse"] = [cell.coarse for cell in cells]
    index["fine"] = lengths - index["coarse"]
    index["quantum"] = [cell.quantum for cell in cells]
    return {
        "size_edges": np.array(grid.size, dtype="<u4"),
        "ratio_edges": np.array(grid.ratio, dtype="<u4"),
        "angle_edges": np.array(grid.angle, dtype="<u4"),
        "cells": index,
        "rows": np.concatenate([cell.rows for cell in cells]),
        "lines": np.array([layer.line for layer in layers]),
    }
