"""Productions after a mistake, and what `hlbl lattice status` says of them."""

import json
import os
import shlex
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from released import stored
from support import HLBL, MPIEXEC, ROOT, run

from hlbl.lattice import (
    Geometry,
    load_sums,
    method1_sum,
    run_sums,
)

SMALL = Geometry((4,) * 4, spacing_fm=0.1)


def close_to(value, rel):
    return pytest.approx(value, rel=rel, abs=0)


def save_pihat(path, *seed):
    np.save(path, np.random.default_rng(seed).normal(size=(4, 4, 4, 4, 6, 4, 4, 4)))


def save_loop(path, geometry, *seed):
    np.save(path, np.random.default_rng(seed).normal(size=(*geometry.extents, 4, 4)))


def test_corrected_origin_removes_the_pair_that_it_had_made():
    box = Geometry((8, 4, 4, 4), spacing_fm=0.1)
    right = [(conf, n, t, 0, 0, 0) for conf in range(4) for n, t in enumerate((0, 1, 4))]
    wrong = [*right[:2], (0, 2, 2, 0, 0, 0), *right[3:]]
    for conf, n, *_ in right:
        save_loop(f"c{conf}_{n}.npy", box, conf, n)

    def summed(path, origins, **more):
        run_sums(
            path, box, [[1, 0, 0, 0]], loops="c{conf}_{origin}.npy", origins=origins, flavours="ud", **more
        )
        return load_sums(path).f

    summed("sums.jsonl", wrong)
    with pytest.warns(UserWarning, match="dropped"):
        corrected = summed("sums.jsonl", right, replace=True)
    assert corrected == close_to(summed("fresh.jsonl", right), 1e-6)


def test_mistyped_y_of_a_failed_run_does_not_block_the_analysis():
    pattern, ys = "c{conf}_{y0}{y1}{y2}{y3}.npy", [[0, 0, 0, 1], [0, 0, 1, 1], [1, 1, 1, 1]]
    for conf in range(3):
        for y in ys:
            save_pihat(f"c{conf}_{''.join(map(str, y))}.npy", conf, *y)
    with pytest.raises((ValueError, OSError)):
        run_sums("sums.jsonl", SMALL, [ys[0], [0, 1, 0, 1], ys[2]], pihat=pattern)
    for path in ("sums.jsonl", "fresh.jsonl"):
        run_sums(path, SMALL, ys, pihat=pattern)
    expected = load_sums("fresh.jsonl").analyse().value
    assert load_sums("sums.jsonl").analyse(incomplete="keep").value == close_to(expected, 1e-9)


def test_added_y_after_summed_data_were_deleted():
    for conf in range(3):
        for n in (1, 2):
            save_pihat(f"c{conf}_y{n}.npy", conf, n)
    run_sums("sums.jsonl", SMALL, [[1] * 4], pihat="c{conf}_y{n}.npy")
    for conf in range(2):
        os.remove(f"c{conf}_y1.npy")
    assert run_sums("sums.jsonl", SMALL, [[1] * 4, [2] * 4], pihat="c{conf}_y{n}.npy") == 3


def test_open_time_with_one_source_on_a_slice_of_its_own():
    box, origins = Geometry((12, 4, 4, 4), spacing_fm=0.1, open_time=True), []
    for conf in range(6):
        for k, t in enumerate((4, 7 if conf == 3 else 6)):
            for n in (0, 1):
                save_loop(f"c{conf}_{2 * k + n}.npy", box, conf, k, n)
                origins.append((conf, 2 * k + n, t, n, n, n))
    run_sums("sums.jsonl", box, [[0, 1, 1, 1]], loops="c{conf}_{origin}.npy", origins=origins, flavours="ud")
    try:
        assert np.isfinite(load_sums("sums.jsonl").analyse(incomplete="drop").error)
    except ValueError as error:
        assert "7" in str(error) and "3" in str(error), "it must name the slice and the configuration"


FLAGS = "--extents 4 4 4 4 --spacing-fm 0.1 --diagonal 1"


def test_status_names_each_state_and_the_command_that_mends_it(call):
    Path("origins.txt").write_text("".join(f"{conf} s{k} {k} 0 0 0\n" for conf in range(3) for k in range(2)))
    for conf, k in np.ndindex(3, 2):
        save_pihat(f"c{conf}_s{k}.npy", conf, k)
    np.save("c2_s0.npy", np.full((4, 4, 4, 4, 6, 4, 4, 4), np.nan))
    meaning = "--variant Lambda=0.4 L0 --flavours light --z-v 0.7 --wrap-weight zero --skip-contact"
    call(f"lattice sum s.jsonl --pihat c{{conf}}_{{origin}}.npy --origins origins.txt {FLAGS} {meaning}", 1)
    save_pihat("c0_s1.npy", 9)
    status = json.loads(call("lattice status s.jsonl --json").out)
    named = {
        state: [(one["conf"], one["source"]) for one in status[state]]
        for state in ("missing", "failed", "stale")
    }
    assert (status["done"], named) == (
        3,
        {"missing": [("2", "s1")], "failed": [("2", "s0")], "stale": [("0", "s1")]},
    )
    assert "NaN" in status["failed"][0]["cause"]
    save_pihat("c2_s0.npy", 8)
    call(status["next"][0].removeprefix("hlbl "))
    assert call("lattice status s.jsonl").out.splitlines() == [
        "6 done, 0 missing, 0 failed, 0 stale",
        "y = [1, 1, 1, 1]: 6 sums on 3 configurations",
    ]


def test_a_touched_input_is_read_once_and_status_reads_none(call, monkeypatch):
    save_pihat("c1.npy", 1)
    call(f"lattice sum s.jsonl --pihat c{{conf}}.npy {FLAGS}")
    os.utime("c1.npy", (1, 1))
    call(f"lattice sum s.jsonl --pihat c{{conf}}.npy {FLAGS}")
    monkeypatch.setattr(np, "load", pytest.fail)
    call(f"lattice sum s.jsonl --pihat c{{conf}}.npy {FLAGS}")
    assert call("lattice status s.jsonl").out.startswith("1 done, 0 missing, 0 failed, 0 stale")


@pytest.mark.filterwarnings("ignore:.*dropped")
def test_a_record_of_version_2_is_replaced_and_one_that_it_replaced_stays_out():
    shutil.copy(ROOT / "validation" / "released" / "0.3.0" / "replaced.jsonl", "s.jsonl")
    stored.write_correlators()
    assert load_sums("s.jsonl").f[0] == close_to(
        method1_sum(stored.BOX, stored.YS[0], np.load("pr0n4_a_0.npy")).value, 1e-4
    )
    assert run_sums("s.jsonl", stored.BOX, stored.YS[:1], pihat="pr0n8_a_0.npy", replace=True) == 1
    assert load_sums("s.jsonl").f[0] == close_to(
        method1_sum(stored.BOX, stored.YS[0], np.load("pr0n8_a_0.npy")).value, 1e-4
    )


def test_a_pair_of_version_2_goes_with_its_mistyped_origin():
    shutil.copy(ROOT / "validation" / "released" / "0.3.0" / "disconnected.jsonl", "s.jsonl")
    stored.write_correlators()
    settings = stored.INPUTS["disconnected"] | stored.MEANING
    run_sums("s.jsonl", stored.BOX, stored.YS, replace=True, **settings)
    settings["origins"] = [
        (*row[:2], 2, 0, 0, 0) if row[:2] == ("r0n0", "b") else row for row in stored.ORIGINS
    ]
    with pytest.warns(UserWarning, match="dropped"):
        run_sums("s.jsonl", stored.BOX, stored.YS, replace=True, **settings)
    assert np.isnan(load_sums("s.jsonl").f[0, 0])


def test_a_mistyped_configuration_among_the_origins_is_named():
    origins = [(conf, n, n, n, n, n) for conf in (1, 2) for n in range(2)] + [(22, 2, 2, 2, 2, 2)]
    for conf, n, *_ in origins[:4]:
        save_loop(f"c{conf}_{n}.npy", SMALL, conf, n)
    with pytest.warns(UserWarning, match="configuration 22"):
        run_sums("s.jsonl", SMALL, [[1] * 4], loops="c{conf}_{origin}.npy", origins=origins, flavours="ud")


@pytest.mark.parametrize("kind", ["link", "virtual"])
def test_a_replaced_file_behind_a_reference_is_noticed(kind):
    first, second = np.random.default_rng(0).normal(size=(2, 4, 4, 4, 4, 6, 4, 4, 4))
    for name, values in (("part.h5", first), ("new.h5", second)):
        with h5py.File(name, "w") as file:
            file["pihat"] = values
    with h5py.File("all.h5", "w") as file:
        if kind == "link":
            file["pihat"] = h5py.ExternalLink("part.h5", "pihat")
        else:
            layout = h5py.VirtualLayout(first.shape, float)
            layout[...] = h5py.VirtualSource("part.h5", "pihat", first.shape)
            file.create_virtual_dataset("pihat", layout)
    run_sums("s.jsonl", SMALL, [[1] * 4], pihat="all.h5:pihat")
    os.replace("new.h5", "part.h5")
    assert run_sums("s.jsonl", SMALL, [[1] * 4], pihat="all.h5:pihat", replace=True) == 1
    assert load_sums("s.jsonl").f[0] == close_to(method1_sum(SMALL, [1] * 4, second).value, 1e-6)


@pytest.mark.skipif(MPIEXEC is None, reason="needs mpiexec")
def test_ranks_agree_on_their_origins_and_not_on_their_folders(tmp_path):
    job = [
        *HLBL,
        "lattice",
        "sum",
        tmp_path / "s.jsonl",
        *shlex.split(FLAGS),
        "--pihat",
        tmp_path / "c{conf}.npy",
    ]
    for k in (0, 1):
        save_pihat(f"c{k}.npy", k)
        Path(f"node{k}").mkdir()
        Path(f"node{k}/origins.txt").write_text(f"0 a {k} 0 0 0\n1 a 0 0 0 0\n")

    def launched(*more, status):
        first, second = (["-n", "1", "-wdir", tmp_path / f"node{k}", *job, *more] for k in (0, 1))
        return run(MPIEXEC, *first, ":", *second, status=status)

    assert "disagree on the origins" in launched("--origins", "origins.txt", status=1).stderr
    assert "from 2 configurations" in launched(status=0).stdout


def test_a_half_written_file_fails_the_command_and_is_not_stored(call):
    save_pihat("c1.npy", 1)
    np.lib.format.open_memmap("c2.npy", "w+", float, (4, 4, 4, 4, 6, 4, 4, 4))[:2] = np.load("c1.npy")[:2]
    assert "written to the end" in call(f"lattice sum s.jsonl --pihat c{{conf}}.npy {FLAGS}", 1).err
    assert load_sums("s.jsonl").configurations == ["1"]


@pytest.mark.filterwarnings("ignore:.*passed over")
def test_two_appends_at_one_place_cost_only_one_sum():
    for conf in (1, 2, 100000000):
        save_pihat(f"c{conf}.npy", conf)
    run_sums("s.jsonl", SMALL, [[1] * 4], pihat="c{conf}.npy")
    header, first, short, long = Path("s.jsonl").read_bytes().splitlines(keepends=True)
    Path("s.jsonl").write_bytes(header + first + short + long[len(short) :])
    with pytest.raises(ValueError, match="line 4"):
        load_sums("s.jsonl")
    assert run_sums("s.jsonl", SMALL, [[1] * 4], pihat="c{conf}.npy") == 1
    assert len(load_sums("s.jsonl").configurations) == 3


def loops_on_the_diagonal():
    for conf, n in np.ndindex(2, 3):
        save_loop(f"c{conf}_s{n}.npy", SMALL, conf, n)
    return [(conf, f"s{n}", n, n, n, n) for conf, n in np.ndindex(2, 3)]


def paired(path, origins, ys=([1] * 4, [2] * 4), **more):
    run_sums(path, SMALL, ys, loops="c{conf}_{origin}.npy", origins=origins, flavours="ud", **more)
    return load_sums(path).f


@pytest.mark.filterwarnings("ignore:.*is dropped")
def test_a_source_that_is_renamed_and_moved_at_once(call):
    origins = loops_on_the_diagonal()
    paired("s.jsonl", origins)
    os.rename("c1_s2.npy", "c1_t2.npy")
    origins[-1] = (1, "t2", 3, 3, 3, 3)
    with pytest.raises(ValueError, match="another origin too"):
        paired("s.jsonl", origins)
    assert json.loads(call("lattice status s.jsonl --json").out)["stale"]
    assert paired("s.jsonl", origins, replace=True) == close_to(paired("fresh.jsonl", origins), 1e-4)


@pytest.mark.filterwarnings("ignore:.*is dropped")
def test_a_source_that_is_withdrawn():
    origins = loops_on_the_diagonal()
    paired("s.jsonl", origins, [[1] * 4])
    with pytest.warns(UserWarning, match="lacks the source s2 of configuration 1"):
        paired("s.jsonl", origins[:-1], [[1] * 4], replace=True)
    fresh = paired("fresh.jsonl", origins[:-1], [[1] * 4])
    assert paired("s.jsonl", origins[:-1], [[1] * 4], prune=True) == close_to(fresh, 1e-4)


def test_status_remembers_the_y_of_earlier_runs(call):
    rows = [" ".join(map(str, row)) + "\n" for row in loops_on_the_diagonal()]
    Path("origins.txt").write_text("".join(rows))
    for y in ([1] * 4, [2] * 4):
        paired("s.jsonl", "origins.txt", [y])
    save_loop("c1_s3.npy", SMALL, 1, 3)
    Path("origins.txt").write_text("".join([*rows, "1 s3 3 3 3 3\n"]))
    for command in json.loads(call("lattice status s.jsonl --json").out)["next"]:
        call(command.removeprefix("hlbl "))
    fresh = paired("fresh.jsonl", "origins.txt")
    assert load_sums("s.jsonl").f == close_to(fresh, 1e-4)
