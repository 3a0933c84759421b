"""The one list of doors into the analysis, and the strategies that draw measurements for them.

To add a door, write a function of a `Sample` that returns an `Ensemble`, a `Command` or a `Finished` result,
and decorate it with `@door`, naming the public names that it goes through. The laws then run on it.
A way out, from results to the gvars of a fit, goes on the list `EXITS`.
"""

import contextlib
import functools
import io
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st

from hlbl.cli import main
from hlbl.lattice import (
    Ensemble,
    Geometry,
    LatticeAmu,
    charge_factor,
    estimate_amu,
    for_fit,
    load_sums,
    prefactor,
    run_sums,
)

SPACING_FM = 0.2
GEOMETRY = Geometry((4,) * 4, spacing_fm=SPACING_FM, wrap_weight="zero")
YS = np.array([[1, 0, 0, 0], [1, 1, 0, 0], [1, 1, 1, 1]])
LENGTHS = np.array([GEOMETRY.length(y) for y in YS])
MEANING = {"method": 1, "variant": "L2", "flavours": "light"}
Z_V = 0.73
ROUNDING_OF_SUMS = 1e-5  # the sums project their correlators in single precision

NUMBER_SPELLINGS = {
    "8": lambda number: number,
    "8.0": float,
    "float32": np.float32,
    "'8'": str,
    "'0008'": lambda number: f"{number:04}",
    "'8.0'": lambda number: str(float(number)),
    "b'8'": lambda number: str(number).encode(),
    "cfg8": lambda number: f"cfg{number}",
}
REPLICA_SPELLINGS = {
    "r1n8": "{replica}n{number}",
    "0008_r1": "{number:04}_{replica}",
    "r1|8": "{replica}|{number}",
}
TIME_SPELLINGS = ["8", "float32", "'8'", "b'8'"]  # of a time like 106.5


@dataclass(frozen=True)
class Sample:
    """Measurements, and how a user happens to write them down.

    Attributes
    ----------
    labels : list of (replica, number)
        In the order of the rows. The replica is "" if there is none.
    f : ndarray, shape (configuration, source, vertex)
    weights : ndarray or None
    spelling : str
        One of `NUMBER_SPELLINGS`, beside a column of any replicas; or one of `REPLICA_SPELLINGS`.
    seed : int
        Of every order that a door is free to choose: of rows, axes and columns.
    """

    labels: list
    f: np.ndarray
    weights: np.ndarray | None = None
    name: str | None = "A"
    spelling: str = "8"
    seed: int = 0

    @property
    def has_replicas(self):
        return bool(self.labels[0][0])

    @property
    def keys(self):
        """(replica, number), or the number alone."""
        return [label if self.has_replicas else label[1] for label in self.labels]

    def rows(self, indices):
        weights = None if self.weights is None else self.weights[indices]
        return replace(self, labels=[self.labels[k] for k in indices], f=self.f[indices], weights=weights)

    def shuffled(self, items):
        return [items[k] for k in np.random.default_rng(self.seed).permutation(len(items))]

    def names(self):
        """One label for each configuration, which includes its replica."""
        if not self.has_replicas:
            return [NUMBER_SPELLINGS[self.spelling](number) for _, number in self.labels]
        pattern = REPLICA_SPELLINGS.get(self.spelling, REPLICA_SPELLINGS["r1|8"])
        return [pattern.format(replica=replica, number=number) for replica, number in self.labels]

    def label_columns(self):
        if not self.has_replicas or self.spelling in REPLICA_SPELLINGS:
            return {"conf": self.names()}
        return {
            "conf": [NUMBER_SPELLINGS[self.spelling](number) for _, number in self.labels],
            "replica": [replica for replica, _ in self.labels],
        }

    def by_source(self):
        """Columns with a row for each configuration and source, in any order. "f" has all vertices."""
        pairs = self.shuffled(list(np.ndindex(self.f.shape[:2])))
        own = self.label_columns()
        if self.weights is not None:
            own["weight"] = self.weights
        columns = {key: [column[conf] for conf, _ in pairs] for key, column in own.items()}
        return columns | {"source": [source for _, source in pairs], "f": [self.f[pair] for pair in pairs]}

    def by_measurement(self, bare=False):
        """The columns of `Ensemble.from_rows`, in any order of rows."""
        wide = self.by_source()
        f = np.array(wide.pop("f"))
        if bare:
            f /= [prefactor(GEOMETRY, y, charge_factor("connected", "light"), Z_V) for y in YS]
        pairs = self.shuffled(list(np.ndindex(f.shape)))
        columns = {key: [column[row] for row, _ in pairs] for key, column in wide.items()}
        for axis in range(4):
            columns[f"y{axis}"] = [YS[vertex, axis] for _, vertex in pairs]
        return columns | {"value": [f[pair] for pair in pairs]}


def measured(labels, seed=0, sources=1, weighted=False, name="A"):
    """Noise of 20% around a smooth f, and correlated between the vertices."""
    generator = np.random.default_rng(seed)
    noise = generator.normal(size=(len(labels), 1, 1)) + generator.normal(
        size=(len(labels), sources, len(YS))
    )
    f = 1e-9 * LENGTHS * np.exp(-3 * LENGTHS) * (1 + 0.15 * noise)
    weights = generator.uniform(0.5, 1.5, len(labels)) if weighted else None
    return Sample(labels, f, weights, name)


SEEDS = st.integers(0, 2**16)


@st.composite
def chains(draw, longest=12, times=False):
    """The numbers of one replica: five or more, with any start and step, and perhaps gaps."""
    count = draw(st.integers(5, longest))
    start = draw(st.sampled_from([1, 0, 8, 96]))
    step = draw(st.sampled_from([1, 2, 4]))
    gaps = draw(st.sets(st.integers(2, count - 1), max_size=2))
    numbers = [start + step * (k + sum(k >= gap for gap in gaps)) for k in range(count)]
    return [100.5 + number / 2 for number in numbers] if times else numbers


@st.composite
def samples(draw, weights=True, times=True, replicas=True, longest=12, names=("A",)):
    """Measurements in the order of their chains, and in the plainest spelling."""
    streams = draw(st.sampled_from([[""], ["r1", "r2"], ["r1"], ["r0", "r2", "r10"]])) if replicas else [""]
    in_time = times and streams == [""] and draw(st.booleans())
    labels = [(stream, number) for stream in streams for number in draw(chains(longest, in_time))]
    weighted = weights and draw(st.booleans())
    return measured(labels, draw(SEEDS), draw(st.integers(1, 3)), weighted, draw(st.sampled_from(names)))


@st.composite
def rewritten(draw, sample):
    """The same measurements in another order and spelling."""
    if isinstance(sample.labels[0][1], float):
        spellings = TIME_SPELLINGS
    elif sample.has_replicas:
        spellings = [*REPLICA_SPELLINGS, *NUMBER_SPELLINGS]
    else:
        spellings = list(NUMBER_SPELLINGS)
    other = replace(sample, spelling=draw(st.sampled_from(spellings)), seed=draw(SEEDS))
    return other.rows(other.shuffled(range(len(sample.labels))))


def fresh(name):
    """A path in a new folder, below the test's own."""
    return Path(tempfile.mkdtemp(dir=".")) / name


def saved(result):
    path = fresh("result.json")
    result.save(path)
    return path


def table(columns):
    def cell(value):
        return value.decode() if isinstance(value, bytes) else str(value)

    lines = [list(columns), *zip(*columns.values(), strict=True)]
    path = fresh("table.csv")
    path.write_text("".join(",".join(map(cell, line)) + "\n" for line in lines))
    return path


class Command:
    """A line of `hlbl lattice`, which runs in this process. A refusal becomes a ValueError."""

    def __init__(self, *words):
        self.words = words

    def select(self, first):
        return Command(*self.words, "--first", first)

    def analyse(self):
        path = fresh("result.json")
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()) as stderr:
            try:
                status = main(["lattice", *map(str, self.words), "--save", str(path)])
            except SystemExit as stop:
                status = stop.code
        if status:
            raise ValueError(stderr.getvalue())
        return LatticeAmu.load(path)


@dataclass
class Finished:
    """What a door returns that leads straight to a result."""

    result: LatticeAmu

    def analyse(self):
        return self.result


@dataclass(frozen=True)
class Door:
    """One way from measurements to a result.

    Attributes
    ----------
    through : tuple of str
        The public names and commands that it tests.
    weights, times, replicas : bool
        Whether it takes weights, numbers like 106.5, and replicas.
    named : bool
        Whether it knows the ensemble's name and labels, so that its result is correlated with others.
    selects : bool
        Whether what it returns has `select(first=)`.
    examples : int
        How many samples a law draws; fewer for a slow door.
    rounding : float
        How far the values may be off, relatively.
    """

    open: Callable
    through: tuple
    weights: bool = True
    times: bool = True
    replicas: bool = True
    named: bool = True
    selects: bool = True
    examples: int = 20
    rounding: float = 1e-9

    def __str__(self):
        return self.open.__name__

    def samples(self):
        return samples(self.weights, self.times, self.replicas)


DOORS = []

# Public names that return an Ensemble or a result, but start from one. Each has its law.
OPERATIONS = {
    "Ensemble.analyse": "A1",
    "Ensemble.select": "A2",
    "Ensemble.reweighted": "A2",
    "LatticeAmu": "the type of every result",
    "LatticeAmu.stacked": "the results of estimate_amu for several variants",
}

# The commands of `hlbl lattice` that give no result of an analysis.
OTHER_COMMANDS = {
    "sum",
    "status",
    "finite-volume",
    "example",
    "kernel",
    "unit-gauge",
    "lepton-loop",
    "study",
    "table",
}


def door(*through, **abilities):
    def register(function):
        DOORS.append(Door(function, through, **abilities))
        return function

    return register


def with_weights(data, sample):
    if sample.weights is None:
        return data
    return data.reweighted(dict(zip(sample.keys, sample.weights, strict=True)))


def reference(sample, **meaning):
    """The plainest call, with which all doors are compared."""
    return Ensemble(
        GEOMETRY,
        YS,
        sample.f.mean(axis=1),
        name=sample.name,
        configurations=[number for _, number in sample.labels],
        replicas=[replica for replica, _ in sample.labels] if sample.has_replicas else None,
        weights=sample.weights,
        **MEANING | meaning,
    )


@door("Ensemble")
def array_with_columns(sample):
    columns = sample.by_source()
    order = sample.shuffled(range(len(YS)))
    return Ensemble(
        GEOMETRY,
        YS[order],
        np.array(columns["f"])[:, order],
        name=sample.name,
        configurations=columns["conf"],
        replicas=columns.get("replica"),
        sources=columns["source"],
        weights=columns.get("weight"),
        **MEANING,
    )


@door("Ensemble")
def array_with_an_axis_of_sources(sample):
    return Ensemble(
        GEOMETRY,
        YS,
        sample.f,
        name=sample.name,
        configurations=sample.names(),
        weights=sample.weights,
        **MEANING,
    )


@door("Ensemble")
def data_frame(sample):
    pandas = pytest.importorskip("pandas")
    columns = sample.by_source()
    levels = [key for key in ("conf", "replica") if key in columns]
    if sample.f.shape[1] > 1:
        levels.append("source")
    index = pandas.DataFrame({key: columns[key] for key in levels}).set_index(sample.shuffled(levels)).index
    frame = pandas.DataFrame(np.array(columns["f"]), index, LENGTHS)[sample.shuffled(LENGTHS)]
    return with_weights(Ensemble(GEOMETRY, YS, frame, name=sample.name, **MEANING), sample)


@door("Ensemble")
def data_array(sample):
    xarray = pytest.importorskip("xarray")
    coordinates = {"conf": sample.names(), "source": range(sample.f.shape[1]), "y": LENGTHS}
    array = xarray.DataArray(sample.f, coordinates, list(coordinates))
    array = array.isel(y=sample.shuffled(range(len(YS)))).transpose(*sample.shuffled(array.dims))
    return with_weights(Ensemble(GEOMETRY, YS, array, name=sample.name, **MEANING), sample)


def jackknife(values):
    return (values.sum(axis=0) - values) / (len(values) - 1)


@door("Ensemble", weights=False, selects=False)
def jackknife_rows(sample):
    rows = jackknife(sample.f.mean(axis=1))
    return Ensemble(
        GEOMETRY, YS, rows, name=sample.name, configurations=sample.names(), resampled="jackknife", **MEANING
    )


@door("Ensemble.from_rows")
def rows_in_a_dict(sample):
    return Ensemble.from_rows(GEOMETRY, sample.by_measurement(), name=sample.name, **MEANING)


@door("Ensemble.from_rows")
def bare_rows_in_a_data_frame(sample):
    rows = pytest.importorskip("pandas").DataFrame(sample.by_measurement(bare=True))
    return Ensemble.from_rows(GEOMETRY, rows, name=sample.name, z_v=Z_V, bare=True, **MEANING)


def summed(names, factors, first_source=0):
    """The file of sums of one correlator, times a factor for each [configuration, source, vertex]."""
    path = fresh("sums.jsonl")
    correlator = np.random.default_rng(0).normal(size=(4, 4, 4, 4, 6, 4, 4, 4))
    for conf, source, vertex in np.ndindex(factors.shape):
        np.save(
            path.parent / f"{names[conf]}_{source}_{vertex}.npy", factors[conf, source, vertex] * correlator
        )
    origins = [(name, k, first_source + k, 0, 0, 0) for name in names for k in range(factors.shape[1])]
    pattern = str(path.parent / "{conf}_{origin}_{k}.npy")
    run_sums(path, GEOMETRY, YS, pihat=pattern, origins=origins, flavours="light", threads=1)
    for stored in path.parent.glob("*.npy"):
        stored.unlink()
    return path


@functools.cache
def unit_sums(source):
    """The f at each vertex that the correlator itself gives on that source."""
    return load_sums(summed([1], np.ones((1, 1, len(YS))), first_source=source)).f[0]


def file_of_sums(sample):
    # These labels are parts of file names.
    names = replace(sample, spelling="r1n8" if sample.has_replicas else "8").names()
    units = [unit_sums(source) for source in range(sample.f.shape[1])]
    return summed(names, sample.f / units)


@door("load_sums", times=False, examples=3, rounding=ROUNDING_OF_SUMS)
def stored_sums(sample):
    return with_weights(load_sums(file_of_sums(sample), name=sample.name), sample)


def analyse_command(sample, path, *flags, weights=True):
    if weights and sample.weights is not None:
        flags += ("--weights", table(sample.label_columns() | {"weight": sample.weights}))
    return Command("analyse", path, "--name", sample.name, "--method", 1, "--variant", "L2", *flags)


@door("hlbl lattice analyse", times=False, examples=2, rounding=ROUNDING_OF_SUMS)
def command_on_sums(sample):
    return analyse_command(sample, file_of_sums(sample))


def long_columns(sample):
    columns = sample.by_measurement()
    columns.pop("weight", None)
    vectors = np.transpose([columns.pop(f"y{axis}") for axis in range(4)])
    columns["y"] = np.array([GEOMETRY.length(y) for y in vectors])
    columns["f"] = np.array(columns.pop("value"))
    return columns


@door("hlbl lattice analyse", examples=12)
def command_on_a_long_table(sample):
    return analyse_command(sample, table(long_columns(sample)), "--unit", "1/m_mu")


@door("hlbl lattice analyse", examples=12)
def command_on_a_wide_table(sample):
    f = sample.f.mean(axis=1)
    columns = {"conf": sample.names()} | {LENGTHS[k]: f[:, k] for k in sample.shuffled(range(len(YS)))}
    return analyse_command(sample, table(columns), "--unit", "1/m_mu", "--rows", "conf")


@door("hlbl lattice analyse", examples=12)
def command_on_bare_rows(sample):
    lattice = ["--extents", 4, 4, 4, 4, "--spacing-fm", SPACING_FM, "--wrap-weight", "zero"]
    factors = ["--flavours", "light", "--z-v", Z_V, "--bare"]
    return analyse_command(sample, table(sample.by_measurement(bare=True)), *lattice, *factors, weights=False)


def as_obs(sample, values):
    """A pyerrors Obs with one of `values` on each configuration."""
    pyerrors = pytest.importorskip("pyerrors", exc_type=ImportError)
    by_replica = {}
    for (replica, number), value in sorted(zip(sample.labels, values, strict=True)):
        name = f"{sample.name}|{replica}" if replica else sample.name
        by_replica.setdefault(name, {})[number] = value
    histories = [np.array(list(chain.values())) for chain in by_replica.values()]
    return pyerrors.Obs(histories, list(by_replica), idl=[list(chain) for chain in by_replica.values()])


@door("hlbl lattice analyse", times=False, examples=12)
def command_on_pyerrors_json(sample):
    pyerrors = pytest.importorskip("pyerrors", exc_type=ImportError)
    path = fresh("f.json.gz")
    pyerrors.input.json.dump_to_json([as_obs(sample, f) for f in sample.f.mean(axis=1).T], str(path))
    return analyse_command(sample, path, "--unit", "1/m_mu", "--lengths", *LENGTHS)


@door("LatticeAmu.load", selects=False)
def saved_result(sample):
    return Finished(LatticeAmu.load(saved(array_with_columns(sample).analyse())))


@door("Ensemble", selects=False, examples=8)
def window_over_all_lengths(sample):
    return Finished(array_with_columns(sample).analyse(window=(0, LENGTHS[-1]), unit="1/m_mu"))


@door("hlbl lattice combine", selects=False, examples=12)
def command_that_combines(sample):
    paths = [saved(build(sample).analyse()) for build in (reference, array_with_columns)]
    return Command("combine", *paths, "--factors", 3, -2)


@door("estimate_amu", weights=False, named=False, selects=False)
def bare_arrays(sample):
    order = sample.shuffled(range(len(YS)))
    return Finished(estimate_amu(LENGTHS[order], sample.f.mean(axis=1)[:, order], unit="1/m_mu"))


# Each takes a list of results without a model. It returns their values as gvars, converted together.
EXITS = []


def way_out(function):
    EXITS.append(function)
    return function


def converted(items):
    pytest.importorskip("gvar")
    return list(for_fit(dict(enumerate(items))).values.values())


@way_out
def whole_results(results):
    return converted(results)


@way_out
def integrals_of_f(results):
    curves = converted([result.curve("corrected_f") for result in results])
    steps = np.diff(LENGTHS, prepend=0)
    weights = (steps + np.append(steps[1:], 0)) / 2
    return [f @ weights for f in curves]


@way_out
def last_partial_sums(results):
    return [sums[-1] for sums in converted([result.curve("partial_sums") for result in results])]


@way_out
def last_totals(results):
    return [totals[-1] for totals in converted([result.curve("total") for result in results])]
