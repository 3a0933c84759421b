"""Many sources, many jobs, and inputs that move or change."""

import errno
import fcntl
import gzip
import json
import os
import resource
import shlex
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import DATA, HLBL

import hlbl
from hlbl._core.evaluator import vector_paths
from hlbl.lattice import (
    DisconnectedSums,
    Ensemble,
    Geometry,
    disconnected_sums,
    load_sums,
    method1_sum,
    run_sums,
)
from hlbl.qed.table import SHIPPED_TABLE

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
GEOMETRY, Y = Geometry((6, 4, 4, 4), 0.1), [1, 1, 1, 1]
BOX = "--extents 6 4 4 4 --spacing 0.1 --y 1 1 1 1"
FIELDS = np.random.default_rng(0).normal(size=(6, 6, 4, 4, 4, 6, 4, 4, 4))
F = np.array([method1_sum(GEOMETRY, Y, field).value for field in FIELDS])


def save(pattern="c{}.npy", names=(1, 2, 3, 4)):
    for name, field in zip(names, FIELDS, strict=False):
        Path(pattern.format(name)).parent.mkdir(exist_ok=True)
        np.save(pattern.format(name), field)


def add(path="s.jsonl", pihat="c{conf}.npy", ys=(Y,), **more):
    return run_sums(path, GEOMETRY, ys, pihat=pihat, **more)


def assert_holds(expected, *paths):
    assert load_sums(*paths or ["s.jsonl"]).f[:, 0] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("axes", ["txyz", "zyxt"])
def test_sources_have_their_origins_and_are_averaged(call, axes):
    sites = {(c, s): [c + s, 2 * s, 1, 3] for c in range(3) for s in range(2)}
    rows = "".join(f"{c} s{s} {' '.join(map(str, site))}\n" for (c, s), site in sites.items())
    Path("origins.txt").write_text("conf origin t x y z\n" + rows)
    expected = np.zeros(3)
    for (c, s), site in sites.items():
        np.save(f"c{c}_s{s}.npy", FIELDS[2 * c + s].transpose(*map("txyz".index, axes), 4, 5, 6, 7))
        expected[c] += method1_sum(replace(GEOMETRY, origin=site), Y, FIELDS[2 * c + s]).value / 2
    extents = " ".join("6" if axis == "t" else "4" for axis in axes)
    inputs = "--pihat c{conf}_{origin}.npy --origins origins.txt"
    call(f"lattice sum s.jsonl {inputs} {BOX} --extents {extents} --axes {axes}")
    assert_holds(expected)
    assert json.loads(call("lattice analyse s.jsonl --json").out)["configurations"] == 3


@pytest.mark.parametrize("open_time", [False, True])
@pytest.mark.parametrize("skip_contact", [False, True])
def test_every_pair_of_sources_at_a_wanted_y_counts(open_time, skip_contact):
    geometry, sites = (
        replace(GEOMETRY, open_time=open_time),
        [(n % 6, n % 4, n % 4, n % 4) for n in range(3, 8)],
    )
    loops = np.random.default_rng(1).normal(3, 1, size=(5, 5, 6, 4, 4, 4, 4, 4))
    np.save("loops.npy", loops)
    origins = [(conf, k, *site) for conf in range(5) for k, site in enumerate(sites)]
    stored = {"loops": "loops.npy", "layout": "conf origin t x y z mu lambda", "origins": origins}
    pairs = [0, 1, 3] if open_time else [0, 1, 2, 3]
    assert run_sums(
        "s.jsonl", geometry, [Y], flavours="light", skip_contact=skip_contact, **stored
    ) == 5 * len(pairs)

    def one(conf, k):
        own, skipped = replace(geometry, origin=sites[k]), sites[k : k + 2 * skip_contact]
        return disconnected_sums(own, Y, loops[conf, k], loops[conf, k + 1], skip_sites=skipped)

    sums = np.array([[[one(conf, k)] for k in pairs] for conf in range(5)])
    times = [[sites[k][0] * open_time for k in pairs]] * 5
    expected = Ensemble(
        geometry, [Y], DisconnectedSums(*np.moveaxis(sums, 3, 0)), flavours="light", source_times=times
    )
    assert load_sums("s.jsonl").f == pytest.approx(expected.f, abs=1e-4 * np.abs(expected.f).max())
    with pytest.raises(ValueError, match=r"no two sources .* \[0, 1, 0, 0\] apart"):
        run_sums("t.jsonl", geometry, [[0, 1, 0, 0]], **stored)


@pytest.mark.parametrize("path", vector_paths())
@pytest.mark.parametrize("dtype", ["f8", "f4", "c16"])
def test_many_pairs_at_once_are_the_pairs_one_by_one(dtype, path, monkeypatch):
    """Both evaluate the kernel in single precision, each in its own way. The last blocks are not full."""
    monkeypatch.setenv("HLBL_SIMD", path)
    table = hlbl.Table(SHIPPED_TABLE)
    generator, variants = np.random.default_rng(2), ["L0", "L2"]
    geometry = Geometry(
        (6, 10, 6, 6), 0.1, axes="zyxt", lorentz="xyzt", wrap_weight="zero", wrap_difference=True
    )
    noise = generator.normal(size=(2, 2, 7, *geometry.extents, 4, 4))
    loops = (100 + noise[0] + (1j * noise[1] if dtype == "c16" else 0)).astype(dtype)
    origins = generator.integers(6, size=(7, 4))
    found = disconnected_sums(geometry, [1, 0, 2, 3], *loops, variants, origins=origins, table=table)
    singles = [
        disconnected_sums(replace(geometry, origin=tuple(origin)), [1, 0, 2, 3], *loops[:, k], variants)
        for k, origin in enumerate(origins)
    ]
    for ours, theirs in zip(found, map(np.array, zip(*singles, strict=True)), strict=True):
        assert np.abs(ours - theirs).max() < 1e-5 * np.abs(theirs).max()
    loops[1, 5, 1, 2, 3, 0] = 0
    with pytest.warns(UserWarning, match=r"from_y\[5\].*only zeros"):
        disconnected_sums(geometry, [1, 0, 2, 3], *loops, origins=origins)
    loops[1, 5, 1, 2, 3, 0] = np.nan
    with pytest.raises(ValueError, match=r"from_y\[5\].*site \(1, 2, 3, 0\)"):
        disconnected_sums(geometry, [1, 0, 2, 3], *loops, origins=origins)


@pytest.mark.parametrize("ending", ["\n", "", "\n\n", "\r\n"])
def test_jobs_merge_as_files_and_after_cat(ending):
    save()
    add("a.jsonl", configurations=[1, 2, 3])
    add("b.jsonl", configurations=[3, 4])
    first, second = (Path(name).read_text().rstrip() + ending for name in ("a.jsonl", "b.jsonl"))
    Path("s.jsonl").write_text(first + second)
    Path("s.gz").write_bytes(gzip.compress((first + second).encode()))
    for paths in (["a.jsonl", "b.jsonl"], ["s.jsonl"], ["s.gz"]):
        assert_holds(F[:4], *paths)
    assert add() == 0


def test_a_killed_jobs_last_line_is_named_and_hides_nothing():
    save()
    add("a.jsonl", configurations=[1, 2])
    add("b.jsonl", configurations=[3, 4])
    Path("s.jsonl").write_text(Path("a.jsonl").read_text()[:-30] + Path("b.jsonl").read_text())
    with pytest.warns(UserWarning, match="line 3 of s.jsonl is cut off"):
        assert_holds(F[[0, 2, 3]])
    assert add() == 1


@pytest.mark.parametrize("has_locks", [True, False])
def test_two_writers_lose_nothing(monkeypatch, has_locks):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "no locks")

    def other_job_runs_first(*arguments, **settings):
        monkeypatch.setattr(np, "load", load)
        add(configurations=[3, 4])
        with open("s.jsonl", "a") as file:
            file.write('{"conf": "4", "ori')
        return load(*arguments, **settings)

    save()
    load = np.load
    monkeypatch.setattr(np, "load", other_job_runs_first)
    if not has_locks:
        monkeypatch.setattr(fcntl, "flock", refuse)
    add(configurations=[1, 2])
    assert_holds(F[:4])


def test_records_and_settings_that_disagree_are_refused():
    save()
    add("a.jsonl", configurations=[1, 2], name="A")
    add("z.jsonl", configurations=[3], z_v=0.7)
    add("n.jsonl", configurations=[3], name="B")
    np.save("c2.npy", FIELDS[5])
    add("b.jsonl", configurations=[2, 3])
    for other, cause in (
        ("b", "line 3 of a.jsonl and line 2 of b.jsonl disagree"),
        ("z", "z_v = 0.7"),
        ("n", "name"),
    ):
        with pytest.raises(ValueError, match=cause):
            load_sums("a.jsonl", f"{other}.jsonl")


def test_a_replaced_input_is_noticed_even_with_its_old_date():
    save()
    add()
    before = os.stat("c2.npy")
    np.save("c2.npy", FIELDS[5])
    os.utime("c2.npy", ns=(before.st_atime_ns, before.st_mtime_ns))
    with pytest.raises(ValueError, match=r"configuration 2.*c2.npy.*has changed"):
        add()
    assert (add(replace=True), add()) == (1, 0)
    assert_holds(F[[0, 5, 2, 3]])


def test_another_ensembles_folder_is_noticed():
    save("A/c{}.npy")
    save("B/c{}.npy", (4, 3, 2, 1, 5))
    add(pihat="A/c{conf}.npy")
    for configurations in (None, [5]):
        with pytest.raises(ValueError, match="another ensemble"):
            add(pihat="B/c{conf}.npy", configurations=configurations)


def test_moving_deleting_or_adding_a_y_does_nothing_again():
    save("old/c{}_1.npy", (1, 2))
    add(pihat="old/c{conf}_{n}.npy")
    shutil.copytree("old", "new", copy_function=shutil.copyfile)
    shutil.rmtree("old")
    assert add(pihat="new/c{conf}_{n}.npy") == 0
    for conf in (1, 2):
        np.save(f"new/c{conf}_2.npy", FIELDS[conf + 2])
    os.remove("new/c1_1.npy")
    assert add(pihat="new/c{conf}_{n}.npy", ys=[[2, 0, 0, 0], Y]) == 2
    assert_holds(F[:2])


def test_a_corrected_origin_does_not_count_twice():
    save()
    add(origins=[(1, "a", 0, 0, 0, 1)])
    with pytest.raises(ValueError, match="another origin"):
        add(origins=[(1, "a", 0, 0, 0, 0)])
    add(origins=[(1, "a", 0, 0, 0, 0)], replace=True)
    assert_holds(F[:1])


def test_version_1_opens_and_resumes(call):
    """The file is release 0.2.0's, from the first two of these configurations."""
    save()
    shutil.copyfile(DATA / "sums_version_1.jsonl", "s.jsonl")
    assert load_sums("s.jsonl").flavours == "light"
    assert "4 configurations" in call(f"lattice sum s.jsonl --pihat c{{conf}}.npy {BOX} --charge light").out
    assert load_sums("s.jsonl").f[:, 0] == pytest.approx(17 / 81 * F[:4], rel=1e-4)
    assert Path("s.jsonl").read_text().count('"conf"') == 4
    save("d{}.npy", (2, 1))
    with pytest.raises(ValueError, match="has changed"):
        add(pihat="d{conf}.npy", flavours="light")


@pytest.mark.parametrize(
    ("pattern", "options"),
    [
        ("raw.bin", "--raw '>f8' --raw-offset 24"),
        ("parts.bin", "--raw '<f8' --layout 'conf pair mu nu lambda evenodd ri'"),
        ("one.npz", ""),
        ("two.npz:b", ""),
        ("packed.npz:b", ""),
    ],
)
def test_raw_even_odd_and_npz(call, pattern, options):
    Path("raw.bin").write_bytes(bytes(24) + FIELDS[0].astype(">f8").tobytes())
    order = np.argsort(np.indices(GEOMETRY.extents).sum(axis=0).ravel() % 2, kind="stable")
    np.ascontiguousarray(FIELDS[0].reshape(-1, 384)[order].T + 0j).tofile("parts.bin")
    np.savez("one.npz", np.asfortranarray(FIELDS[0]))
    np.savez("two.npz", a=FIELDS[1], b=FIELDS[0])
    np.savez_compressed("packed.npz", a=FIELDS[1], b=FIELDS[0])
    assert not call(f"lattice sum s.jsonl --pihat {pattern} {options} {BOX}").err
    assert_holds(F[:1])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--pihat c1.npy --raw f8", "bytes after the offset 0"),
        ("--pihat empty.npy", "empty.npy cannot be read"),
        ("--pihat c{conf}.npy --y 1 0 0 0", "same for all y"),
        ("--pihat c1.npy --configs 1 2", "same for all configurations"),
        ("--pihat c{conf}.npy --configs 1-10000000000", "at most 1000000"),
        ("--pihat c{conf}.npy --extents 6 4 4 8", "extents are"),
        ("--pihat c{conf}_{origin}.npy", "--origins"),
        ("--pihat c{conf}.npy --origins two.txt", "put {origin} in it"),
        ("--pihat c{conf}.npy --origins outside.txt", "line 1 of outside.txt"),
        ("--pihat c{conf}.npy --origins two.txt --configs 2", "no row for configuration 2"),
    ],
)
def test_a_wrong_run_names_its_cause_and_leaves_no_file(capsys, options, cause):
    from hlbl.cli import main

    save()
    Path("empty.npy").touch()
    Path("two.txt").write_text("1 a 0 0 0 0\n1 b 1 0 0 0\n")
    Path("outside.txt").write_text("1 a 6 0 0 0\n")
    assert main(shlex.split(f"lattice sum s.jsonl {BOX} {options}"))
    assert cause in capsys.readouterr().err and not Path("s.jsonl").exists()


def test_leading_zeros_leftovers_and_copies():
    save(names=("0010", "0020", "0020_old"))
    with pytest.warns(UserWarning, match="0020_old look like copies"):
        assert add() == 2
    assert add(pihat="c{conf:04d}.npy", configurations=[10, 20]) == 0
    shutil.copyfile("c0010.npy", "c0030.npy")
    add(configurations=["0030"])
    with pytest.warns(UserWarning, match="same numbers"):
        load_sums("s.jsonl")


def test_a_doubt_stays_with_its_sum_until_it_is_dismissed():
    np.save("c1.npy", np.concatenate([FIELDS[0, :5], 0 * FIELDS[0, 5:]]))
    for step in (add, add, lambda: load_sums("s.jsonl")):
        with pytest.warns(UserWarning, match=r"64 of 384 sites, the first being site \(5, 0, 0, 0\)"):
            step()
    add(allow_fill=True)
    assert load_sums("s.jsonl").configurations == ["1"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (f"kernel out.h5 {BOX}", "ulimit -f"),
        ("example out.h5", "ulimit -f"),
        (f"kernel out.h5 {BOX} --extents 1000 1000 1000 1000 --spacing 0.001", "MB"),
    ],
)
def test_a_file_that_cannot_fit_is_refused_in_one_line(words, cause):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    done = subprocess.run(
        [*HLBL, "lattice", *words.split()], capture_output=True, text=True, preexec_fn=limit
    )
    assert (done.returncode, done.stderr.count("\n"), os.listdir()) == (1, 1, []) and cause in done.stderr
