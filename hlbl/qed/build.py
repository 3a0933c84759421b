"""Builds a kernel table from the table-free chain, and measures its error."""

import math
from typing import NamedTuple

import numpy as np

from hlbl._core.evaluator import BINS_PER_UNIT
from hlbl._support.arrays import Array, bounded_number, whole_number
from hlbl._support.files import PathLike, atomic_path
from hlbl._support.progress import progress_bar
from hlbl._support.threads import parallel_map
from hlbl.qed.cells import Grid, Layer, fit_layer, gather, make_grid
from hlbl.qed.chain import LONGEST_SIDE, plain_kernel
from hlbl.qed.charts import chart_points
from hlbl.qed.evaluation import kernel
from hlbl.qed.sampling import Samples
from hlbl.qed.table import DEFAULT_RANGE, DEFAULT_TOLERANCE, Table, as_table
from hlbl.qed.table_file import write_table

# The relative error is promised for triangles at least this large.
_SMALLEST_MEASURED = 1e-7


class MeasuredError(NamedTuple):
    """Relative errors in the norm over 384 components, against the table-free kernel."""

    max_error: float
    rms_error: float
    points: int


def build_table(
    path: PathLike,
    range: float = DEFAULT_RANGE,
    tolerance: float = DEFAULT_TOLERANCE,
    *,
    overwrite: bool = False,
    threads: int | None = None,
) -> Table:
    """Computes a kernel table, and measures its error.

    Parameters
    ----------
    path : path-like
        The file appears only when it is complete.
    range : float
        The longest side in units of 1/m_μ, from 1 to 5000.
    tolerance : float
        The relative error to aim at, from 3e-7 to 1e-2.
    overwrite : bool
        Whether to replace a file that exists.
    threads : int, optional
        By default all allowed CPUs, at most ``OMP_NUM_THREADS``.

    Returns
    -------
    Table
        Its `accuracy` is the error that was reached.

    Raises
    ------
    ValueError
        If an argument is out of range.
    FileExistsError
        If the file exists, without `overwrite`.

    Examples
    --------
    >>> import hlbl
    >>> hlbl.build_table("small.h5", range=1, tolerance=1e-2).accuracy < 1e-2
    True
    """
    longest = bounded_number(range, "range", 1, LONGEST_SIDE)
    tolerance = bounded_number(tolerance, "tolerance", 3e-7, 1e-2)
    with atomic_path(path, overwrite) as partial:
        grid = make_grid(longest, tolerance)
        arrays = gather(grid, fit_layers(grid, longest, tolerance, threads))
        record = {"range": longest, "tolerance": tolerance, "max_error": math.nan}
        write_table(partial, arrays, record)
        lengths = math.ceil(70 * _resolution(tolerance) ** 2)
        record.update(measure_error(partial, lengths, threads=threads)._asdict())
        write_table(partial, arrays, record)
    return Table(path)


def _resolution(tolerance: float) -> float:
    return max(0.5, math.log(tolerance) / math.log(DEFAULT_TOLERANCE))


def fit_layers(grid: Grid, longest: float, tolerance: float, threads: int | None) -> list[Layer]:
    sizes = (grid.size[0] / BINS_PER_UNIT, grid.size[-1] / BINS_PER_UNIT)
    samples = Samples(longest, sizes, grid.ratio[-1] / BINS_PER_UNIT, _resolution(tolerance))
    with progress_bar(len(samples.depths), "multipoles") as step:
        samples.compute(threads, step)
    layers = range(len(grid.size) - 1)
    with progress_bar(len(layers), "fitting cells") as step:
        return parallel_map(lambda layer: fit_layer(samples, grid, layer, tolerance), layers, threads, step)


def measure_error(
    table: Table | PathLike | None = None, lengths: int = 40, seed: int = 0, threads: int | None = None
) -> MeasuredError:
    """Compares a table with the chain, at that many random |x| with hundreds of shapes each."""
    opened = as_table(table)
    generator = np.random.default_rng(whole_number(seed, "seed", 0))
    count = whole_number(lengths, "lengths", 1)
    low = math.log(_SMALLEST_MEASURED / 100)
    high = math.log(opened.range)
    sizes = np.exp(high - (high - low) * (np.arange(count) + generator.random(count)) / count)

    def errors(job: tuple[float, Array]) -> Array:
        x = np.array([job[0], 0, 0, 0])
        y = job[0] * job[1]
        longest = np.linalg.norm([y, x - y, np.broadcast_to(x, y.shape)], axis=2).max(axis=0)
        y = y[(longest >= _SMALLEST_MEASURED) & (longest <= opened.range)]
        exact = plain_kernel(x, y).reshape(len(y), -1)
        difference = kernel(x, y, threads=1, table=opened).reshape(len(y), -1) - exact
        return np.asarray(np.linalg.norm(difference, axis=1) / np.linalg.norm(exact, axis=1))

    jobs = [(size, _random_shapes(generator)) for size in sizes]
    with progress_bar(count, "measuring the error") as step:
        found = np.concatenate(parallel_map(errors, jobs, threads, step))
    return MeasuredError(float(found.max()), float(np.sqrt(np.mean(found**2))), len(found))


def _random_shapes(generator: np.random.Generator, count: int = 400) -> Array:
    """y for x = (1, 0, 0, 0), on every chart. Some are collinear or isosceles, where errors peak."""
    ratio = np.maximum(25 * generator.random(count) ** 3 - 0.01, 0)
    angle = np.clip(generator.uniform(-0.1, 1.1, count), 0, 1)
    x, y = (points.reshape(-1, 2) @ [1, 1j] for points in chart_points(ratio, angle))
    return np.stack([(y / x).real, (y / x).imag, np.zeros(len(x)), np.zeros(len(x))], axis=1)
