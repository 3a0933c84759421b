"""Propagators and other fields in files that are written here, and the table of conventions."""

import os
import pickle
import struct
import zlib

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from wilson import Wilson, rough_links

from hlbl.lattice import Convention, Geometry, Propagator, contract
from hlbl.lattice.quarks import conventions
from hlbl.lattice.reading import lime

pytestmark = pytest.mark.filterwarnings("error")
SHAPE, A, B = (4, 2, 3, 3), (3, 0, 2, 1), (0, 1, 1, 2)
GEOMETRY = Geometry(SHAPE, 0.1)

# Written out as the codes have them, in the order t, x, y, z.
DEGRAND_ROSSI = np.array(
    [
        [[0, 0, 1, 0], [0, 0, 0, 1], [1, 0, 0, 0], [0, 1, 0, 0]],
        [[0, 0, 0, 1j], [0, 0, 1j, 0], [0, -1j, 0, 0], [-1j, 0, 0, 0]],
        [[0, 0, 0, -1], [0, 0, 1, 0], [0, 1, 0, 0], [-1, 0, 0, 0]],
        [[0, 0, 1j, 0], [0, 0, 0, -1j], [-1j, 0, 0, 0], [0, 1j, 0, 0]],
    ]
)
LUESCHER = np.array(
    [
        [[0, 0, -1, 0], [0, 0, 0, -1], [-1, 0, 0, 0], [0, -1, 0, 0]],
        [[0, 0, 0, -1j], [0, 0, -1j, 0], [0, 1j, 0, 0], [1j, 0, 0, 0]],
        [[0, 0, 0, -1], [0, 0, 1, 0], [0, 1, 0, 0], [-1, 0, 0, 0]],
        [[0, 0, -1j, 0], [0, 0, 0, 1j], [1j, 0, 0, 0], [0, -1j, 0, 0]],
    ]
)
# Capitals are the source's indices.
CODES = {
    "hlbl": (LUESCHER, "txyzscSC"),
    "chroma": (DEGRAND_ROSSI, "tzyxsScC"),
    "grid": (DEGRAND_ROSSI, "tzyxsScC"),
    "gpt": (DEGRAND_ROSSI, "tzyxsScC"),
    "pyquda": (DEGRAND_ROSSI, "tzyxsScC"),
    "qlattice": (DEGRAND_ROSSI, "tzyxscSC"),
    "openqcd": (LUESCHER, "SCtxyzsc"),
    "tmlqcd": (LUESCHER, "SCtzyxsc"),
    "cvc": (LUESCHER, "SCtxyzsc"),
}


def stored(data, code):
    gammas, axes = CODES[code]
    # γ_y commutes with itself and changes the signs of the other three.
    turn = LUESCHER[2] if gammas is DEGRAND_ROSSI else np.eye(4)
    assert np.array_equal(turn @ LUESCHER @ turn, gammas)
    apart = data.reshape(*data.shape[:4], 4, 3, 4, 3)
    return np.ascontiguousarray(np.einsum(f"sa,txyzacbC,bS->{axes}", turn, apart, turn))


def record(name, payload):
    payload = payload.encode() if isinstance(payload, str) else payload
    header = struct.pack(">IHHQ128s", 0x456789AB, 1, 0, len(payload), name.encode())
    return header + payload + bytes(-len(payload) % 8)


def field(values):
    """With its checksum. The first four axes are the sites."""
    suma = sumb = 0
    for rank, site in enumerate(np.ndindex(values.shape[:4])):
        bits = f"{zlib.crc32(values[site].tobytes()):032b}"
        suma ^= int(bits[rank % 29 :] + bits[: rank % 29], 2)
        sumb ^= int(bits[rank % 31 :] + bits[: rank % 31], 2)
    sums = f"<scidacChecksum><suma>{suma:x}</suma><sumb>{sumb:x}</sumb></scidacChecksum>"
    return record("scidac-binary-data", values.tobytes()) + record("scidac-checksum", sums)


def chroma_file(data, bits=64):
    t, x, y, z = data.shape[:4]
    lattice = record("scidac-private-file-xml", f"<dims>{x} {y} {z} {t} </dims>\0")
    kind = record("scidac-private-record-xml", f"<precision>{'D' if bits == 64 else 'F'}</precision>")
    return lattice + kind + field(stored(data, "chroma").astype(f">c{bits // 4}"))


def tmlqcd_file(flavours, bits=64):
    sizes = "".join(f"<l{mu}>{n}</l{mu}>" for mu, n in zip("txyz", flavours[0].shape, strict=False))
    spinors = [stored(data, "tmlqcd").astype(f">c{bits // 4}") for data in flavours]
    content = b""
    for source in np.ndindex(4, 3):
        for twist, own in zip([0.1, -0.1] if len(flavours) == 2 else [0.0], spinors, strict=True):
            if source == (0, 0):
                content += record("propagator-type", "DiracFermion_Sink")
                content += record("inverter-info", f"kappa = 0.12, mu = {twist:.12f}\n")
            content += record("etmc-propagator-format", f"<precision>{bits}</precision>{sizes}")
            content += field(own[source])
    return content


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(content, name="quark.lime"):
    with open(name, "wb") as file:
        file.write(content)
    return name


@pytest.fixture(scope="module")
def twisted():
    return Wilson(rough_links(SHAPE), 0.1, 0.1).propagators(A, B)


@pytest.fixture(scope="module")
def plain():
    return Wilson(rough_links(SHAPE), 0.1).propagators(A, B)


def assert_same_f(found, expected):
    assert contract(GEOMETRY, *found).value == pytest.approx(contract(GEOMETRY, *expected).value, 1e-4, 0)


@pytest.mark.parametrize("code", conventions.NAMES)
def test_the_table_of_conventions(plain, code):
    assert np.array_equal(conventions.named(code).gammas, CODES[code][0])
    assert_same_f([Propagator(stored(one.data, code), one.origin, code) for one in plain], plain)


@pytest.mark.parametrize("bits", [32, 64])
@pytest.mark.parametrize("kind", ["chroma", "two of chroma", "tmlqcd", "twisted tmlqcd"])
def test_lime_files_give_the_f_of_their_arrays(plain, twisted, kind, bits):
    pair = plain if kind in ("chroma", "tmlqcd") else twisted
    found = []
    for k, one in enumerate(pair):
        flavours = [one.data] if one.flipped is None else [one.data, one.flipped]
        contents = [tmlqcd_file(flavours, bits)]
        if "chroma" in kind:
            contents = [chroma_file(data, bits) for data in flavours]
        names = [written(content, f"{k}.{n}") for n, content in enumerate(contents)]
        found.append(Propagator.read(names[0], one.origin, flipped=names[1] if names[1:] else None))
    assert ("single" in repr(found[0])) == (bits == 32)
    assert_same_f(found, pair)


def test_npy_and_chromas_hdf5(plain):
    a, b = (stored(one.data, "chroma") for one in plain)
    np.save("a.npy", a)
    with h5py.File("b.h5", "w") as file:
        nested = np.dtype((np.dtype((complex, (3, 3))), (4, 4)))
        dataset = file.create_dataset("quarks/b", b.shape[:4], nested)
        dataset.id.write(h5py.h5s.ALL, h5py.h5s.ALL, b, dataset.id.get_type())
    places = {"a.npy": A, "b.h5:quarks/b": B}
    assert_same_f([Propagator.read(*one, convention="chroma") for one in places.items()], plain)
    with pytest.raises(ValueError, match="pass convention="):
        Propagator.read("a.npy", A)
    with pytest.raises(ValueError, match="FILE:DATASET"):
        Propagator.read("b.h5", B, convention="chroma")
    with pytest.raises(ValueError, match="has no dataset 'quarks'"):
        Propagator.read("b.h5:quarks", B, convention="chroma")
    os.truncate("a.npy", 1000)
    with pytest.raises(ValueError, match="a.npy cannot be read"):
        Propagator.read("a.npy", A, convention="chroma")


NOISE = np.random.default_rng(0).normal(size=(2, 2, 1, 1, 1, 12, 12, 2)) @ [1, 1j]
FILES = [
    (chroma_file(NOISE[0]), [stored(NOISE[0], "chroma")]),
    (tmlqcd_file(NOISE[:1]), [stored(NOISE[0], "tmlqcd")]),
    (tmlqcd_file(NOISE), [stored(one, "tmlqcd") for one in NOISE]),
]


def assert_right_or_refused(content, arrays):
    try:
        found = Propagator.read(written(content), (0, 0, 0, 0))
    except ValueError as error:
        assert type(error) is ValueError and "quark.lime" in str(error)
        return
    assert (found.flipped is None) == (len(arrays) == 1)
    for ours, theirs in zip([found.data, found.flipped], arrays, strict=False):
        assert np.array_equal(np.asarray(ours), theirs.reshape(ours.shape))
        assert ours.shape[-6:-2] == (2, 1, 1, 1) or ours.shape[:4] == (2, 1, 1, 1)


@pytest.mark.parametrize("kind", range(len(FILES)))
def test_any_cut_or_changed_byte_gives_the_right_data_or_a_named_error(kind):
    content, arrays = FILES[kind]
    # Most of the meaning is in the first records.
    places = st.integers(0, 800) | st.integers(0, len(content) - 1)

    @settings(max_examples=150, derandomize=True, deadline=None, database=None)
    @given(places, st.integers(0, 255) | st.sampled_from(b"0123468FD -"))
    def holds(place, byte):
        assert_right_or_refused(content[:place], arrays)
        assert_right_or_refused(content[:place] + bytes([byte]) + content[place + 1 :], arrays)

    holds()


@pytest.mark.parametrize("kind", range(len(FILES)))
def test_a_cut_between_records_is_refused(kind):
    content = FILES[kind][0]
    for one in lime.LimeFile(written(content)).records:
        with pytest.raises(ValueError, match="quark.lime"):
            Propagator.read(written(content[: one.start - 144]), (0, 0, 0, 0))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b">D<", b">F<", "in 32 bits"),
        (b"1 1 1 2 ", b"1 1 1 4 ", "a field has 4608 bytes"),
        (struct.pack(">Q", 4608), b"\xff" * 8, "only .* are left"),
        (FILES[0][1][0].ravel()[:1].astype(">c16").tobytes(), bytes(16), "fails its SciDAC checksum"),
        (b"scidac-checksum", b"scidac-checksun", "verify=False"),
    ],
    ids=["precision", "sizes", "length", "data", "checksum"],
)
def test_damage_is_named(old, new, message):
    content = chroma_file(NOISE[0])
    with pytest.raises(ValueError, match=message):
        Propagator.read(written(content.replace(old, new)), A)


def test_the_options_of_read():
    content, (array,) = FILES[0]
    name = written(content[: content.rindex(b"\x45\x67\x89\xab")])
    own = Convention("hlbl", "t z y x spin source_spin colour source_colour")
    found = Propagator.read(name, A, verify=False, convention=own)
    assert found.convention is own and np.array_equal(found.data, array)
    with pytest.raises(ValueError, match="begin with t z y x"):
        Propagator.read(name, A, convention="hlbl")
    os.truncate(name, 100)
    with pytest.raises(ValueError, match="cut off after it was opened"):
        found.data[0]
    with pytest.raises(ValueError, match="leave out flipped"):
        Propagator.read(written(FILES[2][0]), A, flipped="quark.lime")


def test_the_checksum_does_not_depend_on_the_chunks(plain, monkeypatch):
    monkeypatch.setattr(lime, "_CHUNK_BYTES", 7 * 2304)
    assert Propagator.read(written(chroma_file(plain[0].data)), A).data.shape[:4] == (4, 3, 3, 2)


@pytest.mark.skipif(not os.path.exists("/proc/self/maps"), reason="needs Linux")
def test_no_map_outlasts_a_block_and_a_copy_has_its_own_file():
    content, (array,) = FILES[1]
    data = pickle.loads(pickle.dumps(Propagator.read(written(content), A))).data
    assert np.array_equal(data[3], array[1, 0])
    assert np.array_equal(data[:, :2], array.reshape(data.shape))
    with open("/proc/self/maps") as maps:
        assert os.path.abspath("quark.lime") not in maps.read()


def test_the_span_of_another_field():
    values = np.arange(48.0).reshape(2, 2, 2, 2, 3)
    name = written(field(values))
    assert lime.field_span(name, 0, 16) == lime.field_span(name, 144, 16) == (144, 384)
    with pytest.raises(ValueError, match="fails its SciDAC checksum"):
        lime.field_span(written(field(values).replace(values[1].tobytes(), bytes(192))), 0, 16)
    with pytest.raises(ValueError, match="at 144, "):
        lime.field_span(written(2 * field(values)), 0, 16)


def test_attributes_and_subclasses_are_checked(plain):
    class Careless(Propagator):
        def __init__(self):
            pass

    with pytest.raises(TypeError, match="Careless must call"):
        contract(GEOMETRY, plain[0], Careless())
    b = Propagator(stored(plain[1].data, "cvc"), A, "openqcd")
    b.data = plain[1].data
    b.origin = np.array(B)
    b.convention = "hlbl"
    assert_same_f([plain[0], b], plain)
    with pytest.raises(ValueError, match="four integers"):
        b.origin = (1, 2)
    b.flipped = b.data[:2]
    with pytest.raises(ValueError, match="flipped has the sites"):
        contract(GEOMETRY, b, b)
