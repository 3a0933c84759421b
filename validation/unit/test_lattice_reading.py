"""Correlators as groups store them: gaps, masks, chunks, and readers that are not thread-safe."""

import threading
import time
import warnings
from collections import Counter
from dataclasses import replace
from itertools import product

import h5py
import numpy as np
import pytest

import hlbl
from hlbl.lattice import Geometry, method1_sum, method2_sum, two_point_sums, write_kernel
from hlbl.lattice.files.stores import Raw, open_raw
from hlbl.lattice.reading import passes

GEOMETRY, Y = Geometry((8, 4, 4, 6), 0.1), [1, 1, 1, 1]
MOMENT, PLAIN = (np.random.default_rng(0).normal(size=(8, 4, 4, 6, first, 4, 4, 4)) for first in (6, 4))
HALF = np.concatenate([MOMENT[:4], 0 * MOMENT[4:]])


def first_sum(data, **options):
    return method1_sum(GEOMETRY, Y, data, **options).value


def same(value):
    return pytest.approx(value, rel=1e-12)


def flagged(is_certain, cause):
    return pytest.raises(ValueError, match=cause) if is_certain else pytest.warns(UserWarning, match=cause)


@pytest.mark.parametrize("layout", [{}, {"chunks": (2, 4, 4, 3, 1, 4, 4, 4)}], ids=("contiguous", "chunked"))
def test_storage_that_was_never_written(layout):
    with h5py.File("half.h5", "w") as file:
        file.create_dataset("empty", MOMENT.shape, "f8", **layout)
        file.create_dataset("half", MOMENT.shape, "f8", **layout)[:4] = MOMENT[:4]
        file.create_dataset("zeros", data=HALF, **layout)
    with h5py.File("half.h5") as file:
        with pytest.raises(ValueError, match=r"'/empty' of 'half.h5'.*site \(0, 0, 0, 0\).*never written"):
            first_sum(file["empty"])
        for half in (file["half"], file["half"].astype("f4")):
            with flagged(bool(layout), r"site \(4, .*allow_fill"):
                first_sum(half)
        with pytest.raises(ValueError, match="^x .*never written"):
            hlbl.kernel(file["empty"], Y)
        assert first_sum(file["half"], allow_fill=True) == same(first_sum(HALF, allow_fill=True))
        with pytest.warns(UserWarning, match="only zeros at 384 of 768 sites"):
            assert first_sum(file["zeros"]) == same(first_sum(HALF, allow_fill=True))


def test_a_memory_map_that_was_left_unfinished():
    np.lib.format.open_memmap("half.npy", "w+", float, MOMENT.shape)[:4] = MOMENT[:4]
    stored = np.load("half.npy", mmap_mode="r")
    with pytest.warns(UserWarning, match=r"half.npy.*site \([4-7], "):
        first_sum(stored)
    assert first_sum(stored[:4], offset=(0, 0, 0, 0)) == same(first_sum(HALF, allow_fill=True))


def test_a_short_external_file():
    MOMENT[:4].tofile("raw.bin")
    with h5py.File("external.h5", "w") as file:
        dataset = file.create_dataset("p", MOMENT.shape, "f8", external=[("raw.bin", 0, MOMENT.nbytes)])
        with pytest.raises(ValueError, match="raw.bin.*too short"):
            first_sum(dataset)


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        ("whole", None),
        ("absent", r"site \(4, 0, 0, 0\).*source of it is missing"),
        ("elsewhere", "source of it is missing"),
        ("unfinished", r"site \(6, 0, 0, 0\).*written to the end"),
        (None, r"site \(4, 0, 0, 0\).*written to the end"),
    ],
)
def test_virtual_datasets(second, cause, tmp_path):
    (tmp_path / "data").mkdir()
    shape = MOMENT[:4].shape
    with h5py.File("data/ranks.h5", "w") as file:
        file.update(first=MOMENT[:4], whole=MOMENT[4:])
        file.create_dataset("unfinished", shape, "f8", chunks=MOMENT[:1].shape)[:2] = MOMENT[4:6]
    layout = h5py.VirtualLayout(MOMENT.shape, "f8")
    layout[:4] = h5py.VirtualSource("ranks.h5", "first", shape)
    if second:
        layout[4:] = h5py.VirtualSource("lost.h5" if second == "elsewhere" else "ranks.h5", second, shape)
    with h5py.File("data/all.h5", "w") as file:
        file.create_virtual_dataset("p", layout)
    with h5py.File("data/all.h5") as file:
        if cause is None:
            assert first_sum(file["p"]) == same(first_sum(MOMENT))
        else:
            with flagged("missing" in cause, cause):
                first_sum(file["p"])


class Lazy:
    """A reader of unknown kind, which counts how often each chunk is touched and who is inside."""

    def __init__(self, array, chunks=None):
        self.array, self.shape, self.dtype, self.chunks = array, array.shape, array.dtype, chunks
        self.reads, self.inside = Counter(), threading.Lock()

    def __getitem__(self, index):
        assert self.inside.acquire(blocking=False), "entered by two threads"
        time.sleep(1e-3)
        if self.chunks:
            spans = zip(index[:4], self.chunks, strict=False)
            self.reads.update(product(*(range(s.start // c, -(-s.stop // c)) for s, c in spans)))
        self.inside.release()
        return self.array[index]


def test_masks_are_found_wherever_they_hide():
    masked = np.ma.array(MOMENT, mask=False)
    masked[3, 1, 0, 2, 5, 1, 1, 1] = np.ma.masked
    for data in (masked, list(masked), [list(part) for part in masked], Lazy(masked), masked.astype(int)):
        with pytest.raises(ValueError, match=r"masked entry at site \(3, 1, 0, 2\)"):
            first_sum(data)
    with pytest.raises(ValueError, match=r"^x has masked.*\(1, 2\)"):
        hlbl.kernel([[1, 2, 3, 4], [1, 2, np.ma.masked, 4]], Y)


@pytest.mark.filterwarnings("ignore:.* has only zeros at")
def test_named_sites_are_left_out():
    sites, broken, zeroed = [(0, 0, 0, 0), (5, 1, 1, 1)], MOMENT.copy(), MOMENT.copy()
    for site in sites:
        broken[site], zeroed[site] = np.nan, 0
    assert first_sum(broken, skip_sites=sites) == same(first_sum(zeroed))
    parts = [first_sum(broken[t : t + 4], offset=(t, 0, 0, 0), skip_sites=sites) for t in (0, 4)]
    assert sum(parts) == same(first_sum(zeroed))
    pairs = [two_point_sums(GEOMETRY, Y, p[..., 0, 0, :, :], skip_sites=sites).yx for p in (broken, zeroed)]
    np.testing.assert_array_equal(*pairs)
    with pytest.raises(ValueError, match=r"skip_sites=\[\(5, 1, 1, 1\)\]"):
        first_sum(broken, skip_sites=sites[0])
    for wrong in ([(8, 0, 0, 0)], [(-1, 0, 0, 0)], [1, 2], [(0.5, 0, 0, 0)]):
        with pytest.raises(ValueError, match="skip_sites"):
            first_sum(MOMENT, skip_sites=wrong)


def test_an_unknown_reader_is_entered_by_one_thread_at_a_time(monkeypatch):
    monkeypatch.setattr(passes, "SITES_PER_BLOCK", 4)
    assert first_sum(Lazy(MOMENT), threads=4) == same(first_sum(MOMENT))


@pytest.mark.parametrize(
    "chunks", [(1, 4, 4, 6, 6, 4, 4, 4), (8, 4, 4, 6, 1, 1, 1, 1), (3, 3, 1, 4, 2, 4, 4, 4)]
)
def test_each_chunk_is_unpacked_once(chunks, monkeypatch):
    monkeypatch.setattr(passes, "SITES_PER_BLOCK", 20)
    moment, plain = Lazy(MOMENT, chunks), Lazy(PLAIN, (2, 1, 4, 2, 4, 4, 4, 4))
    assert method2_sum(GEOMETRY, Y, moment, plain).value == same(
        method2_sum(GEOMETRY, Y, MOMENT, PLAIN).value
    )
    assert {*moment.reads.values(), *plain.reads.values()} == {1}


def test_chunks_that_do_not_fit_in_memory(monkeypatch):
    monkeypatch.setattr(passes, "READ_BUDGET", 0.4 * MOMENT.nbytes)
    by_component = Lazy(MOMENT, (8, 4, 4, 6, 1, 1, 1, 1))
    with pytest.warns(UserWarning, match="unpacked 3 times. Store it"):
        assert first_sum(by_component) == same(first_sum(MOMENT))
    assert set(by_component.reads.values()) == {3}

    moment, plain = Lazy(MOMENT, (1, 4, 4, 6, 1, 4, 4, 4)), Lazy(PLAIN, (8, 1, 4, 6, 1, 4, 4, 4))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        apart = method2_sum(GEOMETRY, Y, moment, plain).value
    assert apart == pytest.approx(method2_sum(GEOMETRY, Y, MOMENT, PLAIN).value, rel=1e-5)
    assert {*moment.reads.values(), *plain.reads.values()} == {1}


@pytest.mark.parametrize("wrap_difference", [False, True])
def test_open_time_is_a_part_of_a_much_longer_lattice(wrap_difference):
    settings = {"axes": "xtzy", "lorentz": "xyzt", "origin": (1, 3, 0, 0), "wrap_difference": wrap_difference}
    opened, y = Geometry((8, 4, 4, 6), 0.1, open_time=True, **settings), [1, 2, 0, -3]
    longer, start = Geometry((8, 40, 4, 6), 0.1, **settings), (0, 0, 0, 0)
    assert (
        method2_sum(opened, y, MOMENT, PLAIN).value
        == method2_sum(longer, y, MOMENT, PLAIN, offset=start).value
    )
    np.testing.assert_array_equal(
        two_point_sums(opened, y, PLAIN[..., 0, 0]).from_x_moment,
        two_point_sums(longer, y, PLAIN[..., 0, 0], offset=start).from_x_moment,
    )
    with pytest.raises(ValueError, match="time slice 4, outside the open boundaries"):
        opened.vertex([0, 0, 0, 1])


@pytest.mark.filterwarnings("ignore:.* has only zeros at")
def test_the_weight_can_wrap_unlike_the_kernel():
    """On the line of sites (t, 2, 0, 0), the weight is (t, 0, 0, 0) while the kernel's x has −2."""
    mixed, line = replace(GEOMETRY, wrap_weight="zero"), np.zeros_like(PLAIN)
    line[:, 2, 0, 0] = PLAIN[:, 2, 0, 0]
    x = np.array([[t, -2, 0, 0] for t in (0, 1, 2, 3, -4, -3, -2, -1)])
    b = hlbl.kernels(0.1 * x, 0.1 * np.array(Y), "L2", "method2")[:, 1]
    terms = np.einsum(
        "t,tsmnl,tmnls->tsmnl", x[:, 0] * (x[:, 0] != -4) / 2, b[:, :3], line[:, 2, 0, 0, ..., 1:]
    )
    ours = method2_sum(mixed, Y, 0 * MOMENT, line).value / hlbl.lattice.prefactor(mixed, Y)
    assert abs(ours - terms.sum()) < 1e-6 * np.linalg.norm(terms)
    site = line * (x[:, 0] == 0).reshape(8, *[1] * 7)
    assert (
        method2_sum(mixed, Y, 0 * MOMENT, site).value == 0 != method2_sum(GEOMETRY, Y, 0 * MOMENT, site).value
    )
    assert method2_sum(mixed, Y, MOMENT, 0 * PLAIN).value == method2_sum(GEOMETRY, Y, MOMENT, 0 * PLAIN).value
    sums = two_point_sums(mixed, Y, line[..., 0, 0])
    np.testing.assert_allclose(sums.from_x_moment[1], sums.from_x * Y[1])


@pytest.mark.parametrize("value", ["False", "no", None, 2, [False]])
def test_flags_take_truth_values_only(value):
    for call in (
        lambda: replace(GEOMETRY, wrap_difference=value),
        lambda: replace(GEOMETRY, open_time=value),
        lambda: first_sum(MOMENT, allow_fill=value),
        lambda: write_kernel("kernel.h5", GEOMETRY, Y, overwrite=value),
    ):
        with pytest.raises(TypeError, match="True or False"):
            call()


def test_parts_of_chunks_and_of_sites_that_were_left_out():
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("slice", MOMENT.shape, "f8", chunks=True)[:7] = MOMENT[:7]
        file.create_dataset("filled", MOMENT.shape, "f8", fillvalue=-999.0)[:4] = MOMENT[:4]
        with pytest.warns(UserWarning, match=r"96 of 768 sites, the first being site \(7, 0, 0, 0\)"):
            first_sum(file["slice"])
        with pytest.raises(ValueError, match="fill value -999 at 384 of 768 sites"):
            first_sum(file["filled"])
    np.lib.format.open_memmap("a.npy", "w+", "f8", MOMENT.shape, fortran_order=True)[..., :2] = MOMENT[
        ..., :2
    ]
    with pytest.warns(UserWarning, match="192 of its components"):
        first_sum(np.load("a.npy", mmap_mode="r"))


@pytest.mark.filterwarnings("error::UserWarning")
def test_complete_data_pass_in_silence():
    parts = np.lib.format.open_memmap("a.npy", "w+", "f8", (2, *MOMENT.shape))
    parts[0] = MOMENT  # the imaginary part is a hole in the file
    assert first_sum(hlbl.lattice.arrange(parts, "ri t x y z pair mu nu lambda")) == same(first_sum(MOMENT))
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("p", (2, *MOMENT.shape), "f8", chunks=(1, 1, *MOMENT.shape[1:]))[0] = MOMENT
        finished = hlbl.lattice.arrange(file["p"], "conf t x y z pair mu nu lambda", conf=0)
        assert first_sum(finished) == same(first_sum(MOMENT))
    without_contact = MOMENT.copy()
    without_contact[0, 0, 0, 0] = 0
    assert first_sum(without_contact) == same(first_sum(MOMENT, skip_sites=[0, 0, 0, 0]))


def test_xarrays_names_are_followed_or_contradicted():
    names = "t x y z pair mu nu lambda"
    named = pytest.importorskip("xarray").DataArray(MOMENT, dims=names.split())
    turned = named.transpose("t", "y", "x", "z", "pair", "lambda", "mu", "nu")
    assert first_sum(turned) == same(first_sum(MOMENT))
    with pytest.raises(ValueError, match="call their axes 't y x z"):
        hlbl.lattice.arrange(turned, names)


def reopened(path, values, written_as, read_as):
    values.astype(written_as).tofile(path)
    return open_raw(str(path), Raw(read_as, 0), [-1])


@pytest.mark.parametrize("stored_as", ["<f4", ">f4", "<f8", ">f8", "<c8", ">c16"])
@pytest.mark.parametrize("computed_as", ["i4", "f4", "f8"])
@pytest.mark.parametrize("scale", [2.0**-80, 1, 2.0**60])
def test_a_raw_file_of_the_other_byte_order(tmp_path, stored_as, computed_as, scale):
    values = scale * (9 * HALF).astype(computed_as).astype(float)
    other = np.dtype(stored_as).newbyteorder().str
    with pytest.raises(ValueError, match=f"byte order.*--raw '{stored_as}'"):
        reopened(tmp_path / "a.bin", values, stored_as, other)


@pytest.mark.parametrize("stored_as", ["<f4", ">f4", "<f8", ">f8"])
def test_raw_files_of_any_magnitude_are_taken(tmp_path, stored_as):
    noise = MOMENT.ravel()[:4096]
    limits = np.finfo(stored_as)
    decaying = noise * np.exp(-np.linspace(0, 800, len(noise)))
    marked = [np.where(noise < 2, mark, noise) for mark in (0, np.nan, np.inf, 9.97e36)]
    exponents = np.linspace(limits.minexp - 10, limits.maxexp - 8, 40).round()
    scaled = [
        2.0**n * shape
        for n in exponents
        for shape in (noise, noise.astype("f4").astype(float), noise.round())
    ]
    for k, values in enumerate([decaying, 0 * noise, np.ones(16), *marked, *scaled]):
        found = reopened(tmp_path / f"{k}.bin", values, stored_as, stored_as)
        assert np.array_equal(found, values.astype(stored_as), equal_nan=True)
