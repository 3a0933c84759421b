"""`run_sums` and `hlbl lattice sum` on propagators, against `contract` on the same numbers."""

import itertools
import json
import os
import shlex
from collections import Counter
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import python
from wilson import Wilson, rough_links

import hlbl
from hlbl.cli import main
from hlbl.lattice import Convention, Geometry, Propagator, contract, load_sums, run_sums
from hlbl.lattice.files import propagator_worker, unmapped
from hlbl.lattice.quarks.conventions import GAMMAS
from hlbl.lattice.quarks.field import Field

SHAPE = (5, 3, 4, 3)
GEOMETRY = Geometry(SHAPE, 0.1, wrap_weight="zero")
SITES = [(4, 0, 2, 1), (0, 1, 3, 1), (1, 2, 0, 1)]  # as t, x, y, z; each is the first y from the last
YS = [(1, 1, 1, 0), (-1, -1, -1, 0)]
PAIRS = [(0, 1), (1, 2), (1, 0), (2, 1)]
ORIGINS = [(1, n, *site) for n, site in enumerate(SITES)]
AXES = "t x y z spin colour source_spin source_colour"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for n in range(3):
        np.save(f"q1_{n}.npy", noise(n))


@pytest.fixture
def reads(monkeypatch):
    """How many sites of each file are read."""
    counts, rows = Counter(), Field.rows

    def counted(field, *arguments):
        found = rows(field, *arguments)
        if isinstance(field.stored.data, np.memmap):
            counts[Path(field.stored.data.filename).stem] += len(found)
        return found

    monkeypatch.setattr(Field, "rows", counted)
    return counts


def noise(seed):
    return np.random.default_rng(seed).normal(size=(*SHAPE, 12, 24)).view(complex)


def run(geometry=GEOMETRY, ys=YS, path="job.jsonl", **options):
    usual = {"propagators": "q{conf}_{origin}.npy", "convention": "hlbl", "origins": ORIGINS, "check": False}
    return run_sums(path, geometry, ys, **usual | options)


def stored(path="job.jsonl"):
    """The last sums of each pair."""
    lines = map(json.loads, Path(path).read_text().splitlines())
    return {(int(one["source"]), int(one["partner"])): one["real"]["f"] for one in lines if "real" in one}


def assert_contracted(arrays, convention="hlbl", flipped=(None,) * 3, path="job.jsonl"):
    propagators = list(map(Propagator, arrays, SITES, [convention] * 3, flipped))
    found = stored(path)
    expected = [contract(GEOMETRY, propagators[a], propagators[b], check=False).value for a, b in PAIRS]
    assert set(found) == set(PAIRS)
    difference = np.subtract([found[pair][0] for pair in PAIRS], expected)
    assert np.abs(difference).max() < 1e-5 * np.abs(expected).max()


def test_twisted_quarks_with_factors_bins_and_skipped_sites():
    propagators = Wilson(rough_links(SHAPE), -0.2, 0.15).propagators(*SITES)
    for n, one in enumerate(propagators):
        np.save(f"q1_{n}.npy", one.data)
        np.save(f"d1_{n}.npy", one.flipped)
    shared = {"variants": ["L2", hlbl.Lambda(0.4)], "flavours": "light", "z_v": 0.7, "bins": [2, 2.5]}
    skipping = {"skip_contact": True, "skip_sites": [(2, 2, 2, 2)]}
    assert run(flipped="d{conf}_{origin}.npy", check=True, **shared, **skipping) == 4
    values = {}
    for (a, b), found in stored().items():
        skipped = [(2, 2, 2, 2), SITES[a], SITES[b]]
        one = contract(
            GEOMETRY, propagators[a], propagators[b], distance="longest", skip_sites=skipped, **shared
        )
        assert np.abs(found - one.binned).max() < 1e-6 * np.abs(one.binned).max()
        assert one.binned.all()
        values[a, b] = one.value[0]
    ensemble = load_sums("job.jsonl", variant="L2")
    assert (ensemble.method, ensemble.diagram) == (2, "connected")
    assert ensemble.f.mean() == pytest.approx(np.mean(list(values.values())), rel=1e-6, abs=0)


def test_the_origins_follow_any_order_of_the_geometrys_axes():
    geometry = Geometry((4, 3, 5, 3), 0.1, axes="yztx", lorentz="xyzt", wrap_weight="zero")
    assert run(geometry, np.roll(YS, -1, axis=1)) == 4
    assert_contracted(map(noise, range(3)))


@pytest.mark.parametrize("store", ["npz", "h5", "fortran", "raw"])
def test_any_store_gives_the_same_sums_and_is_the_same_input(store, monkeypatch):
    monkeypatch.setattr(unmapped, "_SPAN_BYTES", 50_000)
    for n in range(3):
        np.savez(f"z1_{n}.npz", s=noise(n))
        np.save(f"f1_{n}.npy", np.asfortranarray(noise(n)))
        Path(f"r1_{n}").write_bytes(b"abc" + noise(n).astype(">c16").tobytes())
        with h5py.File("all.h5", "a") as file:
            file.create_dataset(f"1/{n}", data=noise(n), chunks=(1, 3, 4, 3, 12, 12), compression="lzf")
    options = {
        "npz": {"propagators": "z{conf}_{origin}.npz:s"},
        "h5": {"propagators": "all.h5:{conf}/{origin}"},
        "fortran": {"propagators": "f{conf}_{origin}.npy"},
        "raw": {"propagators": "r{conf}_{origin}", "raw": ">f8", "raw_offset": 3},
    }[store]
    assert run(**options) == 4
    assert_contracted(map(noise, range(3)))
    assert run() == 0


def test_a_checksum_depends_neither_on_the_basis_nor_on_the_others_precision():
    mixing = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]
    arrays = [noise(0).astype(np.complex64), noise(1), noise(2)]
    np.save("q1_0.npy", arrays[0])
    for k, convention in enumerate(["hlbl", Convention(mixing @ GAMMAS @ mixing.T, AXES)]):
        assert run(path=f"{k}.jsonl", convention=convention) == 4
        assert_contracted(arrays, convention, path=f"{k}.jsonl")
        os.utime("q1_0.npy", (k, k))
        assert run(path=f"{k}.jsonl", convention=convention) == 0


def test_each_source_is_read_twice_and_only_if_it_is_needed(reads):
    def passes():
        found = {name: count / np.prod(SHAPE) for name, count in reads.items()}
        reads.clear()
        return found

    assert run() == 4
    assert passes() == {"q1_0": 2, "q1_1": 2, "q1_2": 2}
    assert (run(), passes()) == (0, {})
    assert run(path="other.jsonl", origins=ORIGINS[:2]) == 2
    passes()
    assert (run(path="other.jsonl"), passes()) == (2, {"q1_1": 2, "q1_2": 2})
    np.save("q1_2.npy", noise(3))
    with pytest.raises(ValueError, match="has changed"):
        run()
    passes()
    assert (run(replace=True), passes()) == (2, {"q1_1": 3, "q1_2": 3})
    assert_contracted(map(noise, (0, 1, 3)))


@pytest.mark.parametrize(("limit", "most"), [("_MOST_SOURCES", 2), ("_MOST_PAIRS", 3), ("_MOST_SUMS", 1)])
def test_a_large_configuration_is_summed_in_parts(limit, most, monkeypatch, reads):
    monkeypatch.setattr(propagator_worker, limit, most)
    assert run() == 4
    assert reads["q1_1"] > 2 * np.prod(SHAPE)
    assert_contracted(map(noise, range(3)))


def test_a_bad_source_is_named_and_the_other_pairs_are_kept():
    broken = noise(2)
    broken[4, 2, 1, 0, 7, 7] = np.nan
    np.save("q1_2.npy", broken)
    with pytest.raises(ValueError, match=r"q1_2.npy.* NaN.* \(4, 2, 1, 0\)"):
        run()
    assert set(stored()) == {(0, 1), (1, 0)}


def test_the_conventions_are_checked_by_default(monkeypatch):
    checked = []

    def refuse(volume, a, b):
        checked.append({volume.propagators[a].origin, volume.propagators[b].origin})
        if SITES[2] in checked[-1]:
            raise ValueError("another convention")

    monkeypatch.setattr(propagator_worker, "check_conventions", refuse)
    with pytest.raises(ValueError, match="another convention"):
        run_sums(
            "job.jsonl", GEOMETRY, YS, propagators="q{conf}_{origin}.npy", convention="hlbl", origins=ORIGINS
        )
    assert set(stored()) == {(0, 1), (1, 0)}
    checked.clear()
    assert (run(check=False), checked) == (2, [])


@pytest.mark.parametrize("name", ["s{conf}_{origin}.lime", "s{conf}_{origin}"])
def test_lime_files_go_to_their_reader_and_need_no_convention(name, monkeypatch):
    opened = Counter()

    def read(path, origin, convention, flipped):
        opened[path] += 1
        return Propagator(noise(Path(path).read_bytes()[4]), origin, "hlbl")

    monkeypatch.setattr(Propagator, "read", read)
    for n in range(3):
        Path(name.format(conf=1, origin=n)).write_bytes(bytes([0x45, 0x67, 0x89, 0xAB, n]))
    assert run(propagators=name, convention=None) == 4
    assert_contracted(map(noise, range(3)))
    assert max(opened.values()) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"convention": None}, "give its convention"),
        ({"convention": "milc"}, "must be one of"),
        ({"origins": None}, "--origins"),
        ({"layout": "t x y z mu nu"}, "no layout"),
        ({"local_currents": 3}, "all four currents"),
        ({"flipped": "q{conf}_{origin}.npy"}, "themselves"),
        ({"propagators": "q{conf}_{origin}_{k}.npy"}, "depends on y"),
        ({"propagators": "q{conf}_0.npy"}, "same for two sources"),
        ({"propagators": None, "flipped": "d.npy"}, "give --pihat"),
        ({"loops": "l{origin}.npy"}, "give --pihat"),
        ({"propagators": None, "loops": "l{origin}.npy"}, "a convention is for --propagators"),
        ({"ys": [(2, 0, 0, 0)]}, "no two sources"),
        ({"geometry": replace(GEOMETRY, extents=(5, 3, 4, 4))}, "has the sites"),
    ],
)
def test_arguments_that_do_not_fit_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        run(**options)
    assert not Path("job.jsonl").exists()


def test_convention_and_twist_are_settings_of_the_file():
    for n in range(3):
        np.save(f"d1_{n}.npy", noise(n + 3))
    run()
    with pytest.raises(ValueError, match="convention = hlbl, not chroma"):
        run(convention="chroma")
    with pytest.raises(ValueError, match="twisted"):
        run(flipped="d{conf}_{origin}.npy")
    run(path="twisted.jsonl", flipped="d{conf}_{origin}.npy")
    with pytest.raises(ValueError, match="twisted"):
        load_sums("job.jsonl", "twisted.jsonl")
    np.save("d1_0.npy", noise(9))
    with pytest.raises(ValueError, match="has changed"):
        run(path="twisted.jsonl", flipped="d{conf}_{origin}.npy")


def test_status_gives_the_command_that_finishes_a_job_and_prune_drops_a_source(capsys):
    def write_origins(rows):
        np.savetxt("origins.txt", rows, "%d", header="conf origin t x y z", comments="")

    def status():
        capsys.readouterr()
        assert main(["lattice", "status", "job.jsonl", "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    write_origins(ORIGINS)
    for n in range(2):
        np.save(f"d1_{n}.npy", noise(n + 3))
    words = shlex.split(
        "lattice sum job.jsonl --propagators q{conf}_{origin}.npy --flipped d{conf}_{origin}.npy --no-check "
        "--convention hlbl --origins origins.txt --y 1 1 1 0 -1 -1 -1 0 --extents 5 3 4 3 --spacing 0.1 "
        "--wrap-weight zero"
    )
    assert main(words) == 1
    before = status()
    assert (before["done"], len(before["failed"])) == (2, 2)
    np.save("d1_2.npy", noise(5))
    assert main(shlex.split(before["next"][0])[1:]) == 0
    assert_contracted(map(noise, range(3)), flipped=map(noise, range(3, 6)))
    write_origins(ORIGINS[1:])
    assert main([*words, "--prune"]) == 0
    assert status()["done"] == 2


MEMORY = """
import re
from pathlib import Path
from hlbl.lattice import Geometry, run_sums
from hlbl.lattice.quarks import sites

def peak_after(extents):
    origins = [(extents[0], n, n, 0, 0, 0) for n in range(4)]
    options = dict(propagators="m{conf}_{origin}.npy", convention="cvc", check=False, allow_fill=True)
    box = Geometry(extents, 0.1)
    run_sums(f"{extents[0]}.jsonl", box, [1, 0, 0, 0], origins=origins, threads=2, **options)
    return int(re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1]) << 10

sites._MOST_SITES = 256
before = peak_after((5, 8, 4, 4))
print(peak_after((32, 8, 8, 8)) - before)
"""


@pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="only Linux reports the peak so")
def test_memory_does_not_grow_with_the_files():
    """The larger files are sparse, and have 150 MB in all."""
    for extents, n in itertools.product([(5, 8, 4, 4), (32, 8, 8, 8)], range(4)):
        np.lib.format.open_memmap(f"m{extents[0]}_{n}.npy", "w+", complex, (12, *extents, 12))
    assert int(python(MEMORY).stdout) < 60 << 20
