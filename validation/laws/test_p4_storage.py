"""P4: on every route, a stored field sums like the array that its format's own library returns.

What that library rejects or masks is refused.
"""

import tempfile
import zipfile
import zlib
from contextlib import ExitStack
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hlbl.lattice import Geometry, arrange, disconnected_sums, load_sums, method1_sum, run_sums
from hlbl.lattice.files.stores import Place, open_array

BOX, Y = Geometry((4,) * 4, 0.1), [1, 1, 1, 1]
SITES = np.indices(BOX.extents).reshape(4, -1).T
AXES = "site pair mu nu lambda"
SHAPE = (256, 6, 4, 4, 4)
ATTRIBUTES = {"scale_factor": 0.5, "add_offset": 30.0, "missing_value": 7777, "valid_max": 7000}
# An entry that every route uses, and a number that the attributes mask.
ENTRY, MARK = (77, 0, 0, 1, 2), 7777


def flip_a_bit(path):
    contents = bytearray(Path(path).read_bytes())
    contents[len(contents) // 2] ^= 1
    Path(path).write_bytes(contents)


def npy(path, values, attributes, is_damaged):
    np.save(f"{path}.npy", values)
    if is_damaged:
        Path(f"{path}.npy").write_bytes(Path(f"{path}.npy").read_bytes()[:-8])
    return Place(f"{path}.npy"), lambda: np.load(f"{path}.npy")


def npz(path, values, attributes, is_damaged, save=np.savez):
    def read():
        with np.load(f"{path}.npz") as archive:
            return archive["p"]

    save(f"{path}.npz", p=values)
    if is_damaged:
        flip_a_bit(f"{path}.npz")
    return Place(f"{path}.npz", "p"), read


def compressed_npz(*arguments):
    return npz(*arguments, save=np.savez_compressed)


def hdf5(path, values, attributes, is_damaged):
    def read():
        with h5py.File(path) as file:
            return file["p"][...]

    with h5py.File(path, "w") as file:
        file.create_dataset("p", data=values, chunks=SHAPE, fletcher32=True).attrs.update(attributes)
    if is_damaged:
        flip_a_bit(path)
    return Place(path, "p"), read


def netcdf(path, values, attributes, is_damaged):
    library = pytest.importorskip("netCDF4")

    def read():
        with library.Dataset(path) as file:
            return file["p"][...]

    with library.Dataset(path, "w") as file:
        for name, size in zip(AXES.split(), SHAPE, strict=True):
            file.createDimension(name, size)
        variable = file.createVariable("p", values.dtype, AXES.split(), chunksizes=SHAPE, fletcher32=True)
        variable[...] = values
        if values[ENTRY] == MARK and not attributes:
            variable[ENTRY] = np.ma.masked
        variable.setncatts(attributes)
    if is_damaged:
        flip_a_bit(path)
    return Place(path, "p"), read


def direct(data):
    return method1_sum(BOX, Y, arrange(data, AXES), threads=1).value


def listed(data):
    return method1_sum(BOX, Y, data, sites=SITES, threads=1).value


def many_pairs(data):
    loops = [arrange(data, AXES, pair=0, mu=0)] * 4
    return np.ravel(disconnected_sums(BOX, Y, loops, loops, origins=np.eye(4, dtype=int), threads=1))


def found_by(route, place):
    if route is run_sums:
        run_sums(f"{place.path}.jsonl", BOX, [Y], pihat=str(place), layout=AXES, threads=1)
        return np.ravel(load_sums(f"{place.path}.jsonl").f)
    with ExitStack() as stack:
        return route(open_array(place, stack))


@pytest.mark.parametrize("route", [direct, listed, many_pairs, run_sums])
@pytest.mark.parametrize("store", [npy, npz, compressed_npz, hdf5, netcdf])
@settings(max_examples=10)
@given(
    dtype=st.sampled_from(["f8", "f4", "i2"]),
    names=st.sets(st.sampled_from(sorted(ATTRIBUTES))),
    fault=st.sampled_from([None, "mark", "damage"]),
)
def test_a_stored_field_sums_like_its_librarys_array(store, route, dtype, names, fault):
    values = np.random.default_rng(0).normal(0, 500, SHAPE).astype(dtype)
    if fault == "mark":
        values[ENTRY] = MARK
    with tempfile.TemporaryDirectory() as folder:
        attributes = {name: ATTRIBUTES[name] for name in names}
        place, read = store(f"{folder}/field", values, attributes, fault == "damage")
        try:
            array = read()
        except (ValueError, OSError, RuntimeError, zipfile.BadZipFile, zlib.error):
            array = np.ma.masked
        if np.ma.is_masked(array):
            with pytest.raises((ValueError, OSError), match="masked entry|read"):
                found_by(route, place)
        else:
            expected = (direct if route is run_sums else route)(np.asarray(array))
            tolerance = 1e-5 * np.abs(expected).max()
            np.testing.assert_allclose(found_by(route, place), expected, rtol=0, atol=tolerance)
