"""Stored fields as their own libraries read them, files behind files, and loops that are kept in memory."""

import os
import sys
from contextlib import ExitStack
from pathlib import Path

import h5py
import numpy as np
import pytest

from hlbl.lattice import Geometry, arrange, disconnected_sums, method1_sum, run_sums
from hlbl.lattice.files.stores import Place, files_behind, open_array
from hlbl.lattice.reading import held
from hlbl.lattice.reading.checksum import checksum_of
from hlbl.lattice.reading.correlator import Correlator

BOX, Y = Geometry((4,) * 4, 0.1), [1, 1, 1, 1]
AXES = ["t", "x", "y", "z", "pair", "mu", "nu", "lambda"]
PIHAT = np.random.default_rng(0).normal(size=(4, 4, 4, 4, 6, 4, 4, 4))
LOOP = np.random.default_rng(1).normal(size=(4,) * 6)


def summed(data):
    return method1_sum(BOX, Y, data, threads=1).value


def produce(pattern):
    return run_sums("sums.jsonl", BOX, [Y], pihat=pattern, threads=1)


def store(path, **members):
    with h5py.File(path, "w") as file:
        file.update(members)


def store_virtual(path, source, shape=PIHAT.shape):
    layout = h5py.VirtualLayout(shape, float)
    layout[...] = h5py.VirtualSource(source, "p", shape)
    with h5py.File(path, "w") as file:
        file.create_virtual_dataset("p", layout)


def behind(path, name):
    return [os.path.relpath(found) for found in files_behind(Place(path, name))]


def test_files_behind_links_sources_and_external_storage():
    os.mkdir("d")
    with h5py.File("d/raw.h5", "w") as file:
        file.create_dataset("p", PIHAT.shape, float, external=[("numbers.bin", 0, PIHAT.nbytes)])
    store_virtual("d/virtual.h5", "raw.h5")
    links = {"group": h5py.ExternalLink("virtual.h5", "/"), "lost": h5py.ExternalLink("lost.h5", "p")}
    store("d/all.h5", own=LOOP, soft=h5py.SoftLink("/group/p"), ring=h5py.SoftLink("/ring"), **links)
    for name in ("group/p", "/soft"):
        assert behind("d/all.h5", name) == ["d/virtual.h5", "d/raw.h5", "numbers.bin"]
    assert behind("d/all.h5", "lost") == ["d/lost.h5"]
    for name in ("own", "own/deeper", "absent", "ring", ""):
        assert behind("d/all.h5", name) == []
    assert behind("absent.h5", "p") == []


def test_a_link_that_cannot_be_followed_names_its_target():
    store("all.h5", p=h5py.ExternalLink("part.h5", "p"))
    with pytest.raises((ValueError, OSError), match=r"link to .*part\.h5"):
        produce("all.h5:p")


@pytest.mark.filterwarnings("ignore:.* has only zeros at")
def test_a_virtual_dataset_may_be_opened_without_locks():
    values = PIHAT.copy()
    values[2] = 0
    store("part.h5", p=values)
    store_virtual("all.h5", "part.h5")
    with h5py.File("all.h5", "r", locking=False) as file:
        assert summed(file["p"]) == pytest.approx(summed(values))


@pytest.mark.parametrize(
    ("values", "axes"),
    [
        (LOOP, "t x y z mu lambda"),
        (LOOP.astype(">f4"), "lambda z mu x t y"),
        (LOOP + 1j * LOOP[::-1], "x t y z mu lambda"),
        (LOOP.reshape(256, 4, 4), "evenodd mu lambda"),
    ],
)
def test_a_held_loop_stands_for_the_stored_one(values, axes):
    def results(loop):
        one = disconnected_sums(BOX, Y, loop, loop)
        many = disconnected_sums(BOX, Y, [loop] * 4, [loop] * 4, origins=np.eye(4, dtype=int))
        return [*one, *many]

    store("a.h5", p=values)
    with h5py.File("a.h5") as file:
        stored = arrange(file["p"], axes)
        expected = results(stored)
        checksum = checksum_of(Correlator(stored, "loop", BOX, (4, 4)))
        copy = held(stored, "loop", BOX)
    for found, right in zip(results(copy), expected, strict=True):
        np.testing.assert_allclose(found, right, atol=1e-5 * np.abs(right).max())
    loop = Correlator(copy, "loop", BOX, (4, 4))
    assert checksum_of(loop) == checksum
    assert all(np.shares_memory(rows, copy.stored.data) for rows in loop.box((slice(0, 4),) * 4))


@pytest.mark.parametrize(
    ("storage", "cause"),
    [
        ({"chunks": (1, 4, 4, 4, 4, 4)}, r"'a.h5'.*site \(0, 3, 0, 0\).*never written"),
        ({"fillvalue": -9.0}, "'a.h5'.*fill value -9 at 64 of 256"),
        (None, "'a.h5'.*source of it is missing"),
    ],
)
def test_a_held_loop_remembers_what_was_never_written(storage, cause):
    if storage is None:
        store_virtual("a.h5", "lost.h5", LOOP.shape)
    else:
        with h5py.File("a.h5", "w") as file:
            file.create_dataset("p", LOOP.shape, float, **storage)[:3] = LOOP[:3]
    with h5py.File("a.h5") as file:
        copy = held(arrange(file["p"], "x t y z mu lambda"), "loop", BOX)
    with pytest.raises(ValueError, match=cause):
        disconnected_sums(BOX, Y, [copy] * 4, [LOOP] * 4, origins=np.eye(4, dtype=int))


def test_an_attribute_does_not_rescale_a_plain_hdf5_dataset():
    with h5py.File("plain.h5", "w") as file:
        file["p"] = PIHAT
        file["p"].attrs["scale_factor"] = 0.5
        assert summed(file["p"]) == pytest.approx(summed(PIHAT))


def store_netcdf(values, fill_value=None, **attributes):
    with pytest.importorskip("netCDF4").Dataset("c.h5", "w") as file:
        for name, size in zip(AXES, PIHAT.shape, strict=True):
            file.createDimension(name, size)
        variable = file.createVariable("p", values.dtype, AXES, fill_value=fill_value)
        variable[:] = values
        variable.setncatts(attributes)


@pytest.mark.parametrize("dtype", ["f4", "f8", "i2"])
@pytest.mark.parametrize("is_installed", [True, False])
def test_netcdfs_default_fill_value_is_a_mask(dtype, is_installed, monkeypatch):
    values = np.ma.array(1000 * PIHAT, dtype=dtype)
    values[1, 1, 1, 2, 3, 1, 1, 1] = np.ma.masked
    store_netcdf(values)
    if not is_installed:
        monkeypatch.setitem(sys.modules, "netCDF4", None)
    with pytest.raises(ValueError, match=r"masked entry at site \(1, 1, 1, 2\)"):
        produce("c.h5:p")


@pytest.mark.parametrize("attribute", ["scale_factor", "valid_max", "_Unsigned", "_OfALaterVersion"])
def test_without_netcdf4_only_plain_variables_are_read(attribute, monkeypatch):
    store_netcdf(PIHAT, **{attribute: 9.0})
    os.rename("c.h5", "changed.h5")
    store_netcdf(PIHAT, np.nan, units="1")
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    with h5py.File("c.h5") as file:
        assert summed(file["p"]) == pytest.approx(summed(PIHAT))
    with pytest.raises(ValueError, match=f"{attribute}.*pip install netCDF4"):
        produce("changed.h5:p")


def test_a_scale_that_netcdf4_would_pass_over_is_refused():
    store_netcdf(PIHAT, scale_factor="half")
    with pytest.raises(ValueError, match="scale_factor .*half.* must be one number"):
        produce("c.h5:p")


def test_a_damaged_npz_member_is_refused():
    np.savez("c.npz", p=PIHAT)
    site = PIHAT[1, 2, 0, 1]
    Path("c.npz").write_bytes(Path("c.npz").read_bytes().replace(site.tobytes(), (100 * site).tobytes()))
    with pytest.raises(ValueError, match="c.npz.*CRC"):
        produce("c.npz")


def test_an_npz_member_is_mapped_and_keeps_its_name():
    for factor in (1, np.nan):
        np.savez("c.npz", p=factor * PIHAT)
        member = open_array(Place("c.npz", "p"), ExitStack())
        assert isinstance(member, np.memmap)
        np.testing.assert_array_equal(member, factor * PIHAT)
    with pytest.raises(ValueError, match="c.npz:p"):
        summed(member)


def test_gaps_along_a_growing_axis_that_is_not_the_first():
    rest = PIHAT.shape[1:]
    with h5py.File("a.h5", "w", libver="latest") as file:
        data = file.create_dataset("p", (4, 3, *rest), "f8", chunks=(1, 1, *rest), maxshape=(4, None, *rest))
        data[:, 1] = PIHAT
        data[:3, 0] = PIHAT[:3]
        axes = ["t", "conf", *AXES[1:]]
        assert summed(arrange(data, axes, conf=1)) == pytest.approx(summed(PIHAT))
        assert not data[3, 0].any()  # HDF5's cache now holds a chunk that the file lacks
        with pytest.raises(ValueError, match=r"site \(3, 0, 0, 0\).*never written"):
            summed(arrange(data, axes, conf=0))


def pairs_of_loops(dtype, mean=0):
    generator = np.random.default_rng(0)
    return generator.normal(mean, size=(2, 5, *LOOP.shape)).astype(dtype), generator.integers(4, size=(5, 4))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("damaged", [0, 4])
def test_no_pair_depends_on_the_loops_of_another(dtype, damaged):
    loops, origins = pairs_of_loops(dtype)
    before = disconnected_sums(BOX, Y, *loops, origins=origins)
    loops[:, damaged, 1, 2, 3, 0, 1, 2] = 1e30
    after = disconnected_sums(BOX, Y, *loops, origins=origins)
    for found, expected in zip(after, before, strict=True):
        np.testing.assert_array_equal(np.delete(found, damaged, 0), np.delete(expected, damaged, 0))


@pytest.mark.parametrize(("mean", "contact"), [(1e4, 0), (0, 1e6)])
def test_a_large_mean_or_contact_term_costs_no_digits(mean, contact):
    """The weights are odd in z, so both drop out of the moment. The rest has the size of the noise."""
    box = Geometry((4,) * 4, 0.1, wrap_weight="zero")
    loops, origins = pairs_of_loops(np.float32, mean)
    for pair, origin in enumerate(origins):
        loops[0, pair][tuple(origin)] += contact
    noise = disconnected_sums(box, Y, *pairs_of_loops(float)[0], origins=origins)
    single, double = (disconnected_sums(box, Y, *loops.astype(t), origins=origins) for t in ("f4", "f8"))
    for member in ("kernel_y", "moment_0", "moment_y"):
        tolerance = 1e-5 * np.abs(getattr(noise, member)).max()
        np.testing.assert_allclose(getattr(single, member), getattr(double, member), rtol=0, atol=tolerance)
