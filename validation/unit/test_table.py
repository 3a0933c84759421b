"""The table's file: building, choosing, and damage."""

import fcntl
import json
import pickle
import shutil
import struct
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import DATA, HLBL, deviation, python, random_points, run

import hlbl
from hlbl._core.evaluator import vector_paths
from hlbl.integrate.nodes import over_shapes
from hlbl.integrate.triangles import Integrand
from hlbl.models import LeptonLoop, ScalarLoop
from hlbl.qed import build, cells
from hlbl.qed.table import SHIPPED_TABLE
from hlbl.qed.table_file import write_table


def test_the_shipped_file_describes_itself():
    info = hlbl.default_table().info()
    assert info["format_version"] == 1
    assert info["bytes"] < 30e6
    assert info["range"] == 4096
    assert 3 * info["rms_error"] < info["max_error"] < info["tolerance"] == 1e-6
    with h5py.File(SHIPPED_TABLE, "r", locking=False) as file:
        names = ("size_edges", "ratio_edges", "angle_edges", "cells", "rows", "lines")
        assert info["checksum"] == zlib.crc32(b"".join(file[name][...].tobytes() for name in names))


def series(rows, coarse, quantum):
    """A cell's Chebyshev coefficients, as docs/formats.md describes them."""
    values = np.stack([rows[:, :14] << 16, rows[:, :14]], axis=2).reshape(-1, 28) / 65536 * quantum
    values[len(rows) - coarse :] *= 32768
    result = np.zeros((12, 12, 12, 28))
    np.add.at(result, tuple(rows[:, 14] >> shift & 255 for shift in (0, 8, 16)), values)
    return result


def test_a_rebuilt_part_matches_the_shipped_file():
    grid, layer = cells.make_grid(4096, 1e-6), 14
    part = cells.Grid(grid.size[layer : layer + 2], grid.ratio[:2], grid.angle)
    (rebuilt,) = build.fit_layers(part, 4096, 1e-6, None)
    with h5py.File(SHIPPED_TABLE, "r", locking=False) as file:
        assert all(tuple(file[f"{name}_edges"]) == edges for name, edges in vars(grid).items())
        shipped = file["cells"][...].reshape(len(grid.size) - 1, len(grid.ratio) - 1, -1)[layer, 0]
        for new, (first, fine, coarse, quantum) in zip(rebuilt.cells, shipped, strict=True):
            old = series(file["rows"][first : first + fine + coarse], coarse, quantum)
            assert np.abs(series(new.rows, new.coarse, new.quantum) - old).max() < 3e-7 * np.abs(old).max()


@pytest.mark.parametrize("path", vector_paths())
@pytest.mark.parametrize("degrees", [8, 12])
def test_sums_of_many_integer_terms_do_not_overflow(path, degrees, monkeypatch):
    """One series as fine rows, which are summed as integers, and as coarse rows, which never are."""
    monkeypatch.setenv("HLBL_SIMD", path)
    generator, grid = np.random.default_rng(0), cells.Grid((0, 128), (0, 128), (0, 64))
    chosen = np.transpose(np.unravel_index(generator.permutation(degrees**3)[:402], (degrees,) * 3))
    rows, _ = cells._encode(generator.integers(20000, 32000, (402, 28)), chosen)
    (x, y), results = random_points(200, size=0.3), []
    for coarse, quantum in ((0, 1.0), (402, 1 / cells.COARSE_UNIT)):
        layer = cells.Layer([cells.FittedCell(rows, coarse, quantum)] * 3, np.zeros((12, 2, 16), "<f4"))
        file = Path(f"{coarse}.h5")
        write_table(file, cells.gather(grid, [layer]), {"range": 3.0, "max_error": 1.0})
        results.append(hlbl.kernel(x, y, table=hlbl.Table(file)))
    assert 0 < np.abs(results[0] - results[1]).max() < 2e-5 * np.abs(results[1]).max()


def test_a_table_of_ones_own(monkeypatch):
    info = json.loads(
        run(*HLBL, "table", "build", "own.h5", "--range", 3, "--tolerance", 1e-2, "--json").stdout
    )
    assert info["range"] == 3
    assert info["max_error"] < 1e-2
    x, y = random_points(50, size=0.3)
    own = hlbl.kernel(x, y, table="own.h5")
    assert 1e-6 < deviation(own, hlbl.kernel(x, y)) < 1e-2
    assert pickle.loads(pickle.dumps(hlbl.Table("own.h5"))).range == 3
    try:
        hlbl.use_table("own.h5")
        np.testing.assert_array_equal(hlbl.kernel(x, y), own)
        with pytest.raises(ValueError, match="outruns the kernel table"):
            hlbl.amu(hlbl.models.LeptonLoop(hlbl.M_MU))
        monkeypatch.setenv("HLBL_TABLE", "own.h5")
        hlbl.use_table(None)
        assert hlbl.default_table().range == 3
    finally:
        hlbl.use_table(None)
    assert "exists" in run(*HLBL, "table", "build", "own.h5", status=1).stderr


def test_a_table_of_release_0_1_opens():
    table, (x, y) = hlbl.Table(DATA / "table_version_1.h5"), random_points(50, size=0.12)
    assert (table.info()["hlbl_version"], table.range) == ("0.1.0", 1)
    assert deviation(hlbl.kernel(x, y, table=table), hlbl.kernel(x, y)) < table.accuracy


@pytest.mark.long
def test_the_tables_share_of_the_error_against_a_coarse_table():
    """Both tables meet the same nodes, so the difference is the coarse one's error alone."""
    coarse = hlbl.build_table("coarse.h5", 40, 1e-3)
    for model in (ScalarLoop(), ScalarLoop(3000), LeptonLoop(hlbl.M_MU), LeptonLoop(5000)):
        for variant, method in (("L0", 1), ("L1", 1), ("L2", 1), (hlbl.Lambda(0.4), 2)):
            rough, fine = (Integrand(model, variant, method, table, None) for table in (coarse, None))
            sizes = np.geomspace(1e-3, 20, 30) * hlbl.M_MU / model.mass
            for ratios, angles in ((13, 6), (24, 10)):
                rule = over_shapes(sizes, np.ones(30), ratios, angles)
                terms = rough(rule)
                difference = np.concatenate(terms, axis=1)[0] - np.concatenate(fine(rule), axis=1)[0]
                assert abs(difference.sum()) < rough.table_error(terms), (model, variant)


def test_read_only_and_locked_files_load():
    copy = Path(shutil.copy(SHIPPED_TABLE, "copy.h5"))
    copy.chmod(0o444)
    with copy.open("rb") as holder:
        fcntl.flock(holder, fcntl.LOCK_EX)
        assert hlbl.Table(copy).info()["range"] == 4096


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_info_while_h5py_has_the_file_open(mode):
    table = hlbl.Table(shutil.copy(SHIPPED_TABLE, "copy.h5"))
    with h5py.File("copy.h5", mode):
        assert table.info()["range"] == table.range


def test_the_table_is_read_at_first_use_only():
    python("import hlbl", env={"HLBL_TABLE": "nowhere.h5"})
    failed = python("import hlbl; hlbl.kernel([1] * 4, [0] * 4)", env={"HLBL_TABLE": "nowhere.h5"}, status=1)
    assert "nowhere.h5: the table file is missing" in failed.stderr


def test_any_flipped_bit_is_found():
    content = bytearray(SHIPPED_TABLE.read_bytes())
    Path("bad.h5").write_bytes(content)
    for position in (0, 8, 13, 17, 26, 45, 300, 600, 3000, len(content) // 2, len(content) - 1):
        with open("bad.h5", "r+b", buffering=0) as file:
            file.seek(position)
            file.write(bytes([content[position] ^ 1]))
            with pytest.raises(hlbl.TableError, match="bad.h5.*damaged"):
                hlbl.Table("bad.h5")
            file.seek(position)
            file.write(content[position : position + 1])


@pytest.mark.parametrize("length", [0, 5, 50, 1000, 10**7])
def test_a_truncated_file(length):
    Path("short.h5").write_bytes(SHIPPED_TABLE.read_bytes()[:length])
    with pytest.raises(hlbl.TableError, match="damaged"):
        hlbl.Table("short.h5")


def test_other_and_newer_files():
    with h5py.File("other.h5", "w") as file:
        file["data"] = np.arange(1000.0)
    with pytest.raises(hlbl.TableError, match="not an hlbl kernel table"):
        hlbl.Table("other.h5")
    shutil.copyfile(SHIPPED_TABLE, "newer.h5")
    with open("newer.h5", "r+b") as file:
        file.write(struct.pack("<8sI", b"HLBLKERN", 2))
    with pytest.raises(hlbl.TableError, match="newer format"):
        hlbl.Table("newer.h5")
    with h5py.File("newer.h5", "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(hlbl.TableError, match="format version 2"):
        hlbl.Table("newer.h5")


def test_an_unknown_vector_path(monkeypatch):
    monkeypatch.setenv("HLBL_SIMD", "mmx")
    with pytest.raises(hlbl.TableError, match="HLBL_SIMD"):
        hlbl.Table(SHIPPED_TABLE)
