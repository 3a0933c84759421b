"""The C library, from real C and C++ programs that run with an empty environment."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import DATA, HLBL, ROOT, VARIANTS, deviation, random_points, run

import hlbl
from hlbl._core.evaluator import vector_paths
from hlbl.lattice import Geometry, Propagator, contract
from hlbl.lattice.quarks.conventions import named
from hlbl.qed.table import SHIPPED_TABLE

SOURCES = ROOT / "validation" / "unit" / "c"
STRICT = ["-O1", "-Wall", "-Wextra", "-Werror"]
SANITIZE = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
every_path = pytest.mark.parametrize("path", vector_paths())
pytestmark = pytest.mark.xdist_group("c_library")  # one process, so that the programs are built once


def compile_all(folder, flags):
    run("cc", "-std=c99", "-pedantic", *STRICT, SOURCES / "kqed_values.c", *flags, "-o", folder / "values")
    run("c++", *STRICT, "-x", "c++", SOURCES / "kqed_relations.c", *flags, "-o", folder / "relations")
    run("c++", *STRICT, "-fopenmp", "-pthread", SOURCES / "native_api.cpp", *flags, "-o", folder / "native")
    run("cc", "-std=c99", "-pedantic", *STRICT, SOURCES / "sums.c", *flags, "-lm", "-o", folder / "sums")
    run("cc", "-std=c99", "-pedantic", *STRICT, SOURCES / "quarks.c", *flags, "-lm", "-o", folder / "quarks")
    return folder


def pkg_config(folder):
    return run(
        "pkg-config", "--cflags", "--libs", "hlbl", env={"PKG_CONFIG_PATH": str(folder)}
    ).stdout.split()


def execute(program, points=(), **environment):
    text = "\n".join(" ".join(map(str, np.ravel(point))) for point in points)
    return subprocess.run([program], input=text, capture_output=True, text=True, env=environment, timeout=60)


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        return compile_all(folder, run(*HLBL, "config", "--cflags", "--libs").stdout.split())


@pytest.fixture(scope="module")
def sanitized(tmp_path_factory):
    """Built with make and a C compiler alone."""
    prefix = tmp_path_factory.mktemp("sanitized")
    settings = [f"PREFIX={prefix}", f"BUILD={prefix}/build", f"CFLAGS=-O0 {' '.join(SANITIZE)}"]
    run("make", f"-j{os.cpu_count()}", "-C", ROOT / "hlbl" / "_core" / "c", "install", *settings)
    return compile_all(prefix, [*SANITIZE, *pkg_config(prefix / "lib" / "pkgconfig")])


@pytest.fixture(params=["installed", pytest.param("sanitized", marks=pytest.mark.long)])
def programs(request):
    return request.getfixturevalue(request.param)


@every_path
def test_single_kernels_and_the_lepton_loop(programs, path):
    x, y = random_points(6)
    done = execute(programs / "values", zip(x, y, strict=True), HLBL_SIMD=path)
    assert (done.returncode, done.stderr) == (0, "")
    packed, moment, plain = np.split(np.loadtxt(done.stdout.splitlines()), [6 * 384, 6 * 384 + 1024], axis=1)
    packed, moment, plain = (
        packed.reshape(6, 6, 6, 4, 4, 4),
        moment.reshape(6, 4, 4, 4, 4, 4),
        plain.reshape(6, 4, 4, 4, 4),
    )
    in_kqed_h = [variant for variant in VARIANTS if variant != "RBC"]
    assert deviation(packed[:, :5], hlbl.kernels(x, y, in_kqed_h), packed[:, :1]) < 1e-6
    lepton = hlbl.models.LeptonLoop(hlbl.M_MU)
    assert deviation(packed[:, 5], lepton.pihat(x, y)) < 1e-12

    def times(vector):
        return np.einsum("nr,nabcs->nrsabc", vector, plain)

    rho, sigma = np.triu_indices(4, 1)
    moment = np.moveaxis(moment, 5, 2)
    for full, expected in zip((moment, times(x)), lepton.reference(x, y), strict=True):
        assert deviation((full[:, rho, sigma] - full[:, sigma, rho]) / 2, expected) < 1e-12
    assert deviation(moment + moment.swapaxes(1, 2), times(y)) < 1e-12


@every_path
def test_every_combination_of_kqed_h(programs, path):
    done = execute(programs / "relations", HLBL_SIMD=path)
    assert (done.returncode, done.stderr) == (0, "")
    lines = [line.split() for line in done.stdout.splitlines()]
    assert len({name for name, _ in lines}) == 11
    assert all(float(size) < 1e-6 for _, size in lines), done.stdout


@every_path
def test_the_native_interface(programs, path):
    done = execute(programs / "native", HLBL_SIMD=path)
    assert (done.returncode, done.stdout.strip(), done.stderr) == (0, path, "")


@every_path
@pytest.mark.parametrize("vertex", ["1 0 -2 1", "0 0 0 0"])
def test_the_lattice_sums_against_whole_kernels(programs, path, vertex):
    done = execute(programs / "sums", HLBL_SIMD=path, Y=vertex)
    assert (done.returncode, done.stderr) == (0, "")
    lines = done.stdout.splitlines()
    assert lines[:4] == lines[4:]  # float and double
    x, y = np.array(list(np.ndindex(3, 2, 5, 3))) - [1, 1, 2, 1], np.array(vertex.split(), int)
    data, (rho, sigma) = np.arange(90 * 384) * 37 % 101 - 50.0, np.triu_indices(4, 1)
    moment, plain, pi = (
        data.reshape(90, 6, 4, 4, 4),
        data[: 90 * 256].reshape(90, 4, 4, 4, 4),
        data[: 90 * 16].reshape(90, 4, 4),
    )
    outer = np.einsum("nr,nabcs->nrsabc", x, plain)

    def contracted(first, second, order, free="l", weight=1):
        kernel = hlbl.kernels(0.3 * first, 0.3 * second, VARIANTS)
        return np.einsum(
            f"svp{order},sm{free}->vp{'n' if free == 'l' else 'l'}",
            kernel,
            pi * np.reshape(weight, (-1, 1, 1)),
        )

    a, b, c = np.moveaxis(hlbl.kernels(0.3 * x, 0.3 * y, VARIANTS, "method2"), 1, 0)
    arrangements = [(x, y, "mnl"), (y, x, "nml"), (x - y, -y, "mln"), (y - x, -x, "nlm")]
    moments = [contracted(*arrangements[3], weight=lever) for lever in (y - x).T]
    expected = [
        np.einsum("svpmnl,spmnl->v", a, moment),
        np.einsum("svpmnl,spmnl->v", c, moment)
        + np.einsum("svpmnl,spmnl->v", b, outer[:, rho, sigma] - outer[:, sigma, rho]) / 2,
        np.stack([contracted(*arrangement) for arrangement in arrangements] + moments, axis=1),
        contracted(x, y, "mnl", free="n"),
    ]
    for line, wanted in zip(lines, expected, strict=False):
        np.testing.assert_allclose(
            np.array(line.split(), float), wanted.ravel(), rtol=0, atol=3e-6 * np.abs(wanted).max()
        )


@pytest.mark.parametrize(
    ("build", "gammas", "convention", "lorentz", "real"),
    [
        ("installed", 0, "hlbl", "txyz", np.float64),
        pytest.param("sanitized", 1, "hlbl", "xyzt", np.float32, marks=pytest.mark.long),
        ("installed", 2, "qlattice", "txyz", np.float32),
        ("installed", 3, "chroma", "xyzt", np.float64),
    ],
)
def test_the_two_passes_agree_with_contract(request, build, gammas, convention, lorentz, real):
    """With a twisted mass, of which `contract` takes the mean of both signs."""
    stored, shape, b = named(convention), (6, 6, 5, 6), (1, 2, 4, 3)
    geometry = Geometry(
        shape, 0.1, axes=stored.directions, lorentz=lorentz, wrap_weight="zero", wrap_difference=True
    )
    indices = (4, 4, 3, 3) if convention == "chroma" else (12, 12)
    data = np.random.default_rng(0).normal(size=(2, 2, *shape, *indices, 2)).astype(real)
    y = geometry.vertex([b["txyz".index(direction)] for direction in lorentz])
    x = geometry.positions().reshape(-1, 4)
    vectors = y, x, geometry.for_weights.positions(), geometry.difference(x, y)
    numbers = [real is np.float32, gammas, stored._places, *vectors]
    header = np.concatenate(numbers, axis=None, dtype=float).tobytes()
    found = []
    for signs in (data, data[::-1]):
        Path("input.bin").write_bytes(header + signs.tobytes())
        done = execute(request.getfixturevalue(build) / "quarks")
        assert (done.returncode, done.stderr) == (0, "")
        found.append(np.array(done.stdout.split(), float))
    *terms, total = np.mean(found, axis=0)
    pair = [Propagator(data[0, k], origin, stored, data[1, k]) for k, origin in enumerate([(0, 0, 0, 0), b])]
    expected = contract(geometry, *pair, hlbl.Lambda(0.4), check=False).value
    assert total == pytest.approx(expected, abs=1e-6 * np.linalg.norm(terms))
    assert total == pytest.approx(sum(terms), rel=1e-10)


def test_the_manuals_contraction_agrees_with_contract():
    examples = re.findall(r"```c\n(.*?)```", (ROOT / "docs" / "c-library.md").read_text(), re.DOTALL)
    Path("contract.c").write_text(next(text for text in examples if "hlbl_connected_sum" in text))
    flags = run(*HLBL, "config", "--cflags", "--libs").stdout.split()
    run("cc", "-fopenmp", *STRICT, "contract.c", *flags, "-o", "contract")
    data = np.random.default_rng(0).normal(size=(2, 8, 8, 8, 8, 4, 4, 3, 3, 2)).astype(np.float32)
    data.tofile("propagators.bin")
    pair = Propagator(data[0], (0, 0, 0, 0), "chroma"), Propagator(data[1], (3, 1, 2, 0), "chroma")
    expected = contract(Geometry((8,) * 4, 0.1), *pair, hlbl.Lambda(0.4), check=False).value
    assert float(run("./contract", env={"OMP_NUM_THREADS": "3"}).stdout) == pytest.approx(expected)


def test_a_table_of_release_0_1_opens(programs):
    x, y = random_points(2, size=0.1)
    done = execute(programs / "values", zip(x, y, strict=True), HLBL_TABLE=str(DATA / "table_version_1.h5"))
    assert (
        deviation(np.loadtxt(done.stdout.splitlines())[:, :384].reshape(2, 6, 4, 4, 4), hlbl.kernel(x, y))
        < 1e-2
    )


def test_bad_points_give_nan_and_one_message(programs):
    done = execute(programs / "values", [[5000, 0, 0, 0, 1, 0, 0, 0], [np.nan, 0, 0, 0, 1, 0, 0, 0]])
    values = np.loadtxt(done.stdout.splitlines())
    assert np.isnan(values[0, : 5 * 384]).all()
    assert np.isnan(values[1]).all()
    (message,) = done.stderr.splitlines()
    assert "x = (5000, 0, 0, 0)" in message
    assert "range is 4096" in message


def test_bad_tables_are_refused(programs):
    content = bytearray(SHIPPED_TABLE.read_bytes())
    Path("short.h5").write_bytes(content[:-1])
    content[len(content) // 3] ^= 16
    Path("flipped.h5").write_bytes(content)
    h5py.File("other.h5", "w").close()
    for name, cause in (
        ("short", "truncated"),
        ("flipped", "checksum"),
        ("other", "not an hlbl"),
        ("none", "missing"),
    ):
        done = execute(programs / "values", HLBL_TABLE=f"{name}.h5")
        assert done.returncode == 1
        assert f"{name}.h5" in done.stderr
        assert cause in done.stderr


def test_the_installed_library_needs_no_python_and_has_a_pkg_config_file():
    folder = Path(run(*HLBL, "config", "--pkg-config-dir").stdout.strip())
    run("cc", SOURCES / "kqed_values.c", *pkg_config(folder), "-o", "values")
    assert execute("./values").returncode == 0
    if shutil.which("ldd"):
        assert not {"libpython", "libhdf5", "libgomp"} & {
            word.split(".")[0].rstrip("0123456789") for word in run("ldd", "values").stdout.split()
        }


@pytest.mark.parametrize("flags", [[], ["-mavx", "-mfma"]], ids=("plain", "avx"))
def test_what_kqeds_callers_rely_on(flags):
    """Linked as configure scripts do it, which append to the prefix without a slash."""
    if flags and "avx2" not in vector_paths():
        pytest.skip("the CPU lacks AVX")
    prefix = run(*HLBL, "config", "--prefix").stdout.strip()
    linking = [f"-I{prefix}include", f"-L{prefix}lib", "-lKQED", "-lm"]
    run("cc", *STRICT, *flags, SOURCES / "kqed_callers.c", *linking, "-o", "caller")
    for environment in ({}, *({"HLBL_SIMD": path} for path in vector_paths())):
        done = execute("./caller", **environment)
        assert done.returncode == 0, done.stderr
        assert "Lambda is negative" in done.stderr
    assert "missing" in execute("./caller", HLBL_TABLE="none.h5").stderr


def test_programs_compiled_against_the_released_header_still_run(installed):
    libraries = run(*HLBL, "config", "--libs").stdout.split()
    points = list(zip(*random_points(3), strict=True))
    for name in ("values", "relations"):
        run("cc", f"-I{SOURCES / 'released'}", SOURCES / f"kqed_{name}.c", *libraries, "-o", name)
        old = execute(f"./{name}", points)
        assert (old.returncode, old.stderr) == (0, "")
        assert b"_abi2" not in Path(name).read_bytes()
        if name == "values":
            assert old.stdout == execute(installed / name, points).stdout
        else:
            assert all(float(line.split()[1]) < 1e-6 for line in old.stdout.splitlines())
