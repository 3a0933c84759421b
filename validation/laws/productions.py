"""Small productions on 4^4: their kinds, their stored inputs, and the sums that they must give."""

import io
import itertools
import os
import warnings
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

import h5py
import numpy as np

from hlbl.cli import main
from hlbl.lattice import (
    DisconnectedSums,
    Ensemble,
    Geometry,
    Propagator,
    contract,
    disconnected_sums,
    load_sums,
    method1_sum,
    run_sums,
)

BOX = Geometry((4,) * 4, spacing_fm=0.1)
CONFS = (1, 2, 3)
YS = ((0, 0, 0, 1), (1, 1, 1, 1))  # their lengths differ, also from those of the typos
SITES = ((0, 0, 0, 0), (0, 0, 0, 1), (1, 1, 1, 1), (1, 1, 1, 2))
FORMATS = (".npy", ".npz:data", ".h5:data")
ROUNDING = 1e-4  # of the typical size of a sum


class Name(NamedTuple):
    conf: int
    source: int
    y: tuple


class Plan(NamedTuple):
    """What one run is told."""

    sites: dict  # by (conf, source)
    ys: tuple


def site_of(conf, source):
    return tuple((index + conf) % 4 for index in SITES[source])


class Method1:
    """A kind of production. Another one needs these members, and an entry in KINDS."""

    option = "pihat"
    stem = "c{conf}_{origin}_{n}"
    shape = (4, 4, 4, 4, 6, 4, 4, 4)
    sources = (0, 1)
    keywords = MappingProxyType({})  # what else `run_sums` needs
    flags = ()  # the same for the command
    serves_any_y = False  # whether a mistyped y can give right sums, which may stay

    def inputs_of(self, name):
        """Each input is known by the numbers in its file's name."""
        return [(name.conf, name.source, name.y[0])]

    def direct_sum(self, geometry, y, arrays):
        return method1_sum(geometry, y, *arrays, threads=1).value

    def averages(self, names, sums):
        """f by configuration, from some of the sums at one y."""
        confs = np.array([name.conf for name in names])
        return {conf: np.mean(np.array(sums)[confs == conf]) for conf in confs.tolist()}


class PairedLoops:
    option = "loops"
    stem = "c{conf}_{origin}"
    shape = (4, 4, 4, 4, 4, 4)
    sources = (0, 1, 2, 3)
    keywords = MappingProxyType({})
    flags = ()
    serves_any_y = True

    def inputs_of(self, name):
        """None, if no source is at y from this one."""
        partner = tuple(np.add(SITES[name.source], name.y))
        if partner not in SITES:
            return None
        return [(name.conf, name.source), (name.conf, SITES.index(partner))]

    def direct_sum(self, geometry, y, arrays):
        return disconnected_sums(geometry, y, *arrays, threads=1)

    def averages(self, names, sums):
        confs = [name.conf for name in names]
        if len(set(confs)) == 1:
            return {confs[0]: np.nan}
        sources = [name.source for name in names]
        stacked = DisconnectedSums(*(np.array(part)[:, None] for part in zip(*sums, strict=True)))
        y = names[0].y
        ensemble = Ensemble(BOX, [y], stacked, configurations=confs, sources=sources, charge=1.0)
        return columns(ensemble)[square(y)]


class Propagators(PairedLoops):
    """They are noise, which has no convention to check."""

    option = "propagators"
    shape = (4, 4, 4, 4, 12, 12, 2)
    keywords = MappingProxyType({"convention": "hlbl", "check": False})
    flags = ("--convention", "hlbl", "--no-check")
    averages = Method1.averages

    def direct_sum(self, geometry, y, arrays):
        a = Propagator(arrays[0], geometry.origin, "hlbl")
        b = Propagator(arrays[1], np.add(geometry.origin, y) % 4, "hlbl")
        return contract(geometry, a, b, check=False, threads=1).value


KINDS = (Method1(), PairedLoops(), Propagators())


def square(y):
    return int(np.dot(y, y))


def columns(ensemble):
    """f by y² and configuration. None if a y of (2+2) has one configuration, which gives no f."""
    try:
        table = ensemble.f
    except ValueError as error:
        assert "needs two configurations" in str(error)
        return None
    confs = [int(conf) for conf in ensemble.configurations]
    found = {}
    for length, column in zip(ensemble.y, table.T, strict=True):
        values = {conf: f for conf, f in zip(confs, column, strict=True) if not np.isnan(f)}
        found[round((length / BOX.spacing) ** 2)] = values
    return found


class Outcome(NamedTuple):
    value: object
    error: str | None
    warnings: list


def outcome_of(action):
    """Any exception but a refusal is a failure of the test."""
    value = error = None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            value = action()
        except (ValueError, OSError) as refusal:
            error = f"{type(refusal).__name__}: {refusal}"
    return Outcome(
        value, error, [str(one.message) for one in caught if issubclass(one.category, UserWarning)]
    )


def command(*words):
    """The value is what it prints."""
    printed = io.StringIO()
    messages = io.StringIO()
    with redirect_stdout(printed), redirect_stderr(messages):
        status = main([str(word) for word in words])
    assert status in (0, 1), messages.getvalue()
    return Outcome(printed.getvalue(), f"status 1: {messages.getvalue()}" if status else None, [])


def loaded(*paths):
    return outcome_of(lambda: columns(load_sums(*paths)))


class Production:
    """The inputs in the current folder, and what a direct sum of their right numbers gives."""

    def __init__(self, kind, dtype, suffix):
        self.kind = kind
        self.dtype = dtype
        self.suffix = suffix
        self.whole = self.plan(CONFS, kind.sources, YS)
        self.names = self.names_in(self.whole)
        self.versions = dict.fromkeys(sorted(self.inputs_of(self.names)), 0)
        self.faults = {}  # by input: "nan", "spike", "half" or "deleted"
        self.clock = itertools.count(1_700_000_000)
        self.direct_sums = {}
        self.has_other_ys = False  # whether right sums at a mistyped y may be in the file
        for key in self.versions:
            self.store(key)

    def plan(self, confs, sources, ys):
        """The right plan for a part. It leaves out any y that has no sum."""
        sites = {(conf, source): site_of(conf, source) for conf in confs for source in sources}
        sites = {key: site for key, site in sites.items() if key[1] in self.kind.sources}
        return Plan(sites, tuple(y for y in ys if self.names_in(Plan(sites, (y,)))))

    def names_in(self, plan):
        names = [Name(*source, y) for source in plan.sites for y in plan.ys]
        possible = [name for name in names if self.kind.inputs_of(name)]
        return {name for name in possible if all(key[:2] in plan.sites for key in self.kind.inputs_of(name))}

    def inputs_of(self, names):
        return {key for name in names for key in self.kind.inputs_of(name)}

    def users_of(self, *start):
        """The sums that read an input whose key starts so."""
        return {
            name
            for name in self.names
            if any(key[: len(start)] == start for key in self.kind.inputs_of(name))
        }

    def numbers(self, key):
        generator = np.random.default_rng([*key, self.versions[key]])
        return generator.standard_normal(self.kind.shape, self.dtype)

    def path(self, key):
        return Path("c" + "_".join(map(str, key)) + self.suffix.split(":")[0])

    def store(self, key, fault=None):
        path = self.path(key)
        path.unlink(missing_ok=True)
        self.faults.pop(key, None)
        if fault:
            self.faults[key] = fault
        if fault == "deleted":
            return
        data = self.numbers(key)
        if fault == "half":
            data[2:] = 0
        elif fault:
            data[1, 2, 3, 0, 1] = {"nan": np.nan, "spike": 1e15}[fault]
        if path.suffix == ".npy":
            np.save(path, data)
        elif path.suffix == ".npz":
            np.savez(path, data=data)
        else:
            with h5py.File(path, "w") as file:
                file["data"] = data
        self.touch(key)

    def touch(self, key):
        """A clock of our own keeps a history independent of the file system's."""
        now = next(self.clock)
        os.utime(self.path(key), (now, now))

    def convert(self, suffix):
        for key in self.versions:
            self.path(key).unlink(missing_ok=True)
        self.suffix = suffix
        for key in self.versions:
            self.store(key, self.faults.get(key))

    def run(self, path, plan, replace=False, by_command=False):
        pattern = self.kind.stem + self.suffix
        rows = [(*source, *site) for source, site in plan.sites.items()]
        if not by_command:
            options = {self.kind.option: pattern, "origins": rows, "replace": replace, "threads": 1}
            return outcome_of(lambda: run_sums(path, BOX, plan.ys, **options, **self.kind.keywords))
        np.savetxt("origins.txt", rows, "%d", header="conf origin t x y z", comments="")
        words = [f"--{self.kind.option}", pattern, "--origins", "origins.txt", "--threads", 1]
        words += ["--extents", *BOX.extents, "--spacing-fm", 0.1, "--y", *np.ravel(plan.ys)]
        if replace:
            words.append("--replace")
        return command("lattice", "sum", path, *words, *self.kind.flags)

    def direct_sum(self, name):
        keys = self.kind.inputs_of(name)
        state = (name, *(self.versions[key] for key in keys))
        if state not in self.direct_sums:
            geometry = replace(BOX, origin=site_of(name.conf, name.source))
            arrays = [self.numbers(key) for key in keys]
            self.direct_sums[state] = self.kind.direct_sum(geometry, name.y, arrays)
        return self.direct_sums[state]

    def averages(self, names):
        if not names:
            return {}
        return self.kind.averages(names, [self.direct_sum(name) for name in names])

    def assert_right(self, found, at_least, at_most):
        """`found` is what the direct sums give, for some set of names between the two."""
        if found is None:
            counts = [len({name.conf for name in at_least if name.y == y}) for y in YS]
            assert min(counts) < 2 or self.has_other_ys, "configurations are lost"
            return
        if not self.has_other_ys:
            assert set(found) <= set(map(square, YS)), "a mistyped y is left"
        for y in YS:
            names = sorted(name for name in self.names if name.y == y)
            limit = ROUNDING * np.mean(np.abs(list(self.averages(names).values())))
            needed = [name for name in names if name in at_least]
            optional = [name for name in names if name in at_most - at_least]
            column = found.get(square(y), {})
            candidates = (needed + list(more) for more in subsets(optional))
            assert any(agree(column, self.averages(own), limit) for own in candidates), (
                f"wrong sums at y = {y}: {column}, but all would give {self.averages(needed + optional)}"
            )


def subsets(items):
    for size in range(len(items), -1, -1):
        yield from itertools.combinations(items, size)


def agree(found, expected, limit):
    if found.keys() != expected.keys():
        return False
    return all(abs(found[conf] - expected[conf]) <= limit for conf in found)
