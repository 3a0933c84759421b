"""Sums over a user's correlator, against plain numpy on four unequal extents."""

import tracemalloc
from dataclasses import replace

import h5py
import numpy as np
import pytest
from support import DATA

import hlbl
from hlbl._core.site_sums import SiteBlock
from hlbl.lattice import Geometry, method1_sum, method2_sum, two_point_sums, write_kernel
from hlbl.qed.table import as_table
from hlbl.qed.variants import compiled

EXTENTS, Y, A = (6, 4, 3, 5), [2, -1, 1, -2], 0.11
GEOMETRY = Geometry(EXTENTS, A, axes="tzyx", lorentz="xyzt")
VARIANTS = ["L0", hlbl.Lambda(0.4)]
RHO, SIGMA = np.triu_indices(4, 1)
FACTOR = 2 * (4 * np.pi * hlbl.ALPHA) ** 3 / 3 * 2 * np.pi**2 * np.linalg.norm(Y) ** 3
generator = np.random.default_rng(0)
MOMENT, PLAIN = (generator.normal(size=(*EXTENTS, first, 4, 4, 4)) for first in (6, 4))
conventions = pytest.mark.parametrize(
    "geometry",
    [
        GEOMETRY,
        replace(GEOMETRY, wrap="zero", wrap_difference=True),
        replace(GEOMETRY, wrap="positive", origin=(1, 0, 2, 3)),
    ],
    ids=("negative", "zero", "positive"),
)


def wrap(vector, rule):
    """Site by site, with the periods in the Lorentz order x, y, z, t."""
    result = []
    for value, period in zip(vector, EXTENTS[::-1], strict=True):
        value %= period
        half = {"negative": -value, "zero": 0, "positive": value}[rule]
        result.append(half if 2 * value == period else value - period if 2 * value > period else value)
    return result


def coordinates(geometry, y=Y):
    x = np.array(
        [wrap(np.subtract(index, geometry.origin)[::-1], geometry.wrap) for index in np.ndindex(EXTENTS)]
    )
    difference = np.array([wrap(v, geometry.wrap) for v in x - y]) if geometry.wrap_difference else x - y
    return x.reshape(*EXTENTS, 4), difference.reshape(*EXTENTS, 4)


def kernel(x, y, variant, order="mnl"):
    return np.einsum(f"...p{order}->...pmnl", hlbl.kernel(A * np.asarray(x), A * np.asarray(y), variant))


def method2_kernels(geometry, variant):
    x, difference = coordinates(geometry)
    a, b = kernel(x, Y, variant), kernel(x, difference, variant, "lnm")
    return a, b, a + kernel(Y, x, variant, "nml") - b


def assert_same_sum(ours, terms):
    """The kernel's own error of 1e-6 adds up randomly over the sites."""
    assert abs(ours - terms.sum()) < 1e-6 * np.linalg.norm(terms)


@conventions
def test_both_methods(geometry):
    x, edges = coordinates(geometry)[0], [1, 2.5, 3]
    first = method1_sum(geometry, Y, MOMENT, VARIANTS, bins=edges)
    second = method2_sum(geometry, Y, MOMENT, PLAIN, VARIANTS)
    assert first.y == pytest.approx(A * np.linalg.norm(Y))
    shift = np.einsum("...r,...mnls->...rsmnl", x, PLAIN)
    shift = (shift[..., RHO, SIGMA, :, :, :] - shift[..., SIGMA, RHO, :, :, :]) / 2
    radius = np.linalg.norm(x, axis=-1)
    for k, variant in enumerate(VARIANTS):
        a, b, combined = method2_kernels(geometry, variant)
        assert_same_sum(first.value[k], FACTOR * a * MOMENT)
        assert_same_sum(second.value[k], FACTOR * (combined * MOMENT + b * shift))
        for ours, low, high in zip(first.binned[k], [-1, *edges], [*edges, 99], strict=True):
            assert_same_sum(ours, (FACTOR * a * MOMENT)[(low < radius) & (radius <= high)])
        assert method2_sum(geometry, Y, MOMENT, PLAIN, variant).value == second.value[k]


@pytest.mark.parametrize(("spacing", "y"), [(0.1, Y), (0.1, [0, 1, 0, 0]), (1e-7, Y), (100, [1, 1, 1, 1])])
def test_rounding_stays_small_although_subtractions_cancel(spacing, y):
    geometry, x = replace(GEOMETRY, spacing=spacing), coordinates(GEOMETRY)[0]
    variants = ["L0", "L1", "L2", hlbl.Lambda(0.4), hlbl.Lambda(2)]
    kernels = hlbl.kernels(spacing * x, spacing * np.array(y), variants).reshape(-1, len(variants), 384)
    errors = []
    for data in np.random.default_rng(2).normal(size=(30, *MOMENT.shape)):
        ours = method1_sum(geometry, y, data, variants).value / hlbl.lattice.prefactor(geometry, y)
        errors.append(ours - np.einsum("svk,sk->v", kernels, data.reshape(-1, 384)))
    assert (np.std(errors, axis=0) < 3e-7 * np.linalg.norm(kernels, axis=(0, 2))).all()


@conventions
@pytest.mark.parametrize("y", [Y, [0, 0, 0, 0]], ids=str)
def test_two_point_sums(geometry, y):
    x, difference = coordinates(geometry, y)
    pi = PLAIN[..., 0, 0] + 1j * PLAIN[..., 1, 1]
    sums = two_point_sums(geometry, y, pi, VARIANTS)
    variant, minus_y = VARIANTS[1], np.negative(y)
    last = kernel(-difference, -x, variant, "nlm")
    arrangements = [
        kernel(x, y, variant),
        kernel(y, x, variant, "nml"),
        kernel(difference, minus_y, variant, "mln"),
        last,
    ]

    def check(ours, expected):
        assert np.linalg.norm(ours - expected) <= 2e-6 * np.linalg.norm(expected)

    for ours, values in zip((sums.xy, sums.yx, sums.from_y, sums.from_x), arrangements, strict=True):
        check(ours[1], np.einsum("tzyxpmnl,tzyxml->pn", values, pi))
    check(sums.from_x_moment[1], np.einsum("tzyxa,tzyxpmnl,tzyxml->apn", -difference, last, pi))
    full = np.zeros((*EXTENTS, 4, 4, 4, 4, 4))
    full[..., RHO, SIGMA, :, :, :], full[..., SIGMA, RHO, :, :, :] = last, -last
    check(sums.from_x_contracted[1], np.einsum("tzyxr,tzyxrsmnl,tzyxml->sn", -difference, full, pi))


def test_a_difference_that_moves_a_vanishing_y():
    x = coordinates(GEOMETRY)[0].reshape(-1, 4).astype(float)
    difference, pi = x + [5, 0, 0, 0] * (x[:, :1] < 0), PLAIN[..., 0, 0].reshape(-1, 16).copy()
    block = SiteBlock(as_table(None).evaluator, compiled("L0"), A, np.zeros(4), x, None, difference, None)
    expected = np.einsum("spmnl,sml->pn", kernel(-difference, -x, "L0", "nlm"), pi.reshape(-1, 4, 4))
    ours = block.two_point_sums(pi).reshape(8, 6, 4)[3]
    assert np.linalg.norm(ours - expected) < 2e-6 * np.linalg.norm(expected)


@conventions
def test_subtractions_cancel_exactly_at_y_zero(geometry):
    sums = two_point_sums(
        geometry, [0, 0, 0, 0], PLAIN[..., 0, 0], ["L0", "L2", hlbl.Lambda(0.4), "L1", "L3"]
    )
    assert sums.xy[0].all() and sums.yx[0].all() and sums.from_x[0].all()
    assert not sums.xy[1:3].any() and not sums.yx[1:3].any()  # L(x, 0) and L(0, x)
    assert not sums.from_x[3:].any() and not sums.yx[4].any()  # L(x, x), and L(0, x) of L3


def test_a_smooth_function_gives_its_continuum_integrand():
    class Smooth:
        def pihat(self, x, y):
            squares = np.sum(np.square(np.broadcast_arrays(x, y, x - y)), axis=-1)
            damping = squares.prod(axis=0) * np.exp(-2 * squares.sum(axis=0))
            return hlbl.kernels(x, y, "L0", "symmetric") * damping[..., None, None, None, None]

    geometry, y = Geometry((12,) * 4, 0.3), np.array([1, 1, 0, 0])
    a = geometry.spacing
    ours = method1_sum(geometry, y, a**7 * Smooth().pihat(a * geometry.positions(), a * y), "L0")
    assert ours.value == pytest.approx(hlbl.integrand(Smooth(), ours.y, "L0").value, rel=2e-3, abs=0)


def test_every_kind_of_storage_gives_the_same_sum():
    single = MOMENT.astype(np.float32)
    expected = method1_sum(GEOMETRY, Y, single.astype(float), threads=1).value
    np.save("moment.npy", single.astype(">f8"))
    unsymmetrised = np.zeros((*EXTENTS, 4, 4, 4, 4, 4))
    for pair, (rho, sigma) in enumerate(zip(RHO, SIGMA, strict=True)):
        unsymmetrised[..., rho, :, :, :, sigma] = 2 * single[..., pair, :, :, :]
    compound = np.empty(single.shape, [("re", ">f4"), ("im", ">f4")])
    compound["re"], compound["im"] = single, 2 * single
    with h5py.File("moment.h5", "w") as file:
        file.update(real=single.astype(">f4"), r_i=single * (1 + 2j), re_im=compound)
        real = [
            single,
            np.asfortranarray(single),
            np.load("moment.npy", mmap_mode="r"),
            file["real"],
            unsymmetrised,
        ]
        for data in real:
            assert method1_sum(GEOMETRY, Y, data, threads=3).value == expected
        for data in (single * np.complex64(1 + 2j), file["r_i"], file["re_im"]):
            result = method1_sum(GEOMETRY, Y, data)
            assert (result.value, result.imaginary) == (expected, 2 * expected)
    assert method2_sum(GEOMETRY, Y, MOMENT, PLAIN + 0j).value == method2_sum(GEOMETRY, Y, MOMENT, PLAIN).value


@pytest.mark.parametrize("scale", [1e-200, 1e-41, 1e-33, 1e37, 1e200])
def test_numbers_beyond_single_precision(scale):
    terms = method2_sum(GEOMETRY, Y, MOMENT, PLAIN, bins=[1, 2, 3]).binned
    scaled = method2_sum(GEOMETRY, Y, scale * MOMENT, scale * PLAIN, bins=[1, 2, 3]).binned
    np.testing.assert_allclose(scaled / scale, terms, rtol=0, atol=1e-6 * np.abs(terms).max())


def test_single_sites_add_up_with_a_wrapped_difference():
    """At x = 0 or x = y, one term's points coincide while another's need not."""
    geometry, y = Geometry((4, 2, 2, 2), 0.1, wrap="positive", wrap_difference=True), [2, 1, 0, 1]
    moment, plain = MOMENT[:4, :2, :2, :2], PLAIN[:4, :2, :2, :2]
    total, loops = 0, 0
    for site in np.ndindex(geometry.extents):
        box = tuple(slice(k, k + 1) for k in site)
        total += method2_sum(geometry, y, moment[box], plain[box], VARIANTS, offset=site).local
        loops += two_point_sums(geometry, y, plain[box][..., 0, 0], VARIANTS, offset=site).local.from_y
    np.testing.assert_allclose(total, method2_sum(geometry, y, moment, plain, VARIANTS).value, rtol=1e-11)
    whole = two_point_sums(geometry, y, plain[..., 0, 0], VARIANTS).from_y
    np.testing.assert_allclose(loops, whole, rtol=0, atol=1e-12 * np.abs(whole).max())


@conventions
def test_the_two_correlators_add_up(geometry):
    """They are read in separate passes if their layouts differ."""
    pairs = ((MOMENT, PLAIN), (MOMENT, 0 * PLAIN), (0 * MOMENT, PLAIN))
    both, first, second = (method2_sum(geometry, Y, *pair, VARIANTS).value for pair in pairs)
    np.testing.assert_allclose(first + second, both, rtol=1e-11)


def test_sub_volumes_add_up():
    parts = [method1_sum(GEOMETRY, Y, MOMENT[:, k : k + 2], offset=(0, k, 0, 0)).local for k in (0, 2)]
    assert sum(parts) == pytest.approx(method1_sum(GEOMETRY, Y, MOMENT).value, rel=1e-12, abs=0)


def test_memory_does_not_grow_with_the_volume():
    geometry = Geometry((16,) * 4, spacing_fm=0.07)
    assert geometry.spacing == pytest.approx(0.07 * 105.6583745 / 197.3269804)
    data = np.broadcast_to(MOMENT[0, 0, 0, 0], (*geometry.extents, 6, 4, 4, 4))
    tracemalloc.start()
    method1_sum(geometry, Y, data, threads=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < data.nbytes / 10


@pytest.mark.parametrize("skipped", [[], [(3, 1, 4, 1), (15, 0, 0, 0)]])
@pytest.mark.filterwarnings("ignore:.* has only zeros at")
def test_long_blocks_are_summed_in_place(skipped):
    geometry = Geometry((16,) * 4, 0.05)
    data = np.random.default_rng(1).random((*geometry.extents, 6, 4, 4, 4), np.float32)
    tracemalloc.start()
    direct = method1_sum(geometry, Y, data, bins=[4, 8], threads=1, skip_sites=skipped)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < data.nbytes / 10
    for site in skipped:
        data[site] = 0
    copied = method1_sum(geometry, Y, data.astype(">f4"), bins=[4, 8])
    np.testing.assert_allclose(direct.binned, copied.binned, rtol=1e-10)


def test_errors_name_the_dataset_and_the_site():
    with h5py.File("broken.h5", "w") as file:
        file.update({"cfg7/plain": PLAIN, "short": MOMENT[1:]})
        file["cfg7/plain"][4, 0, 2, 1, 3, 3, 3, 3] = np.nan
        with pytest.raises(
            ValueError, match=r"plain \(dataset '/cfg7/plain' of 'broken.h5'\).*site \(4, 0, 2, 1\)"
        ):
            method2_sum(GEOMETRY, Y, MOMENT, file["cfg7/plain"])
        with pytest.raises(ValueError, match=r"'/short'.*\(5, 4, 3, 5\).*\(6, 4, 3, 5\)"):
            method1_sum(GEOMETRY, Y, file["short"])
    with pytest.raises(ValueError, match="pihat has shape"):
        method1_sum(GEOMETRY, Y, PLAIN)
    with pytest.raises(ValueError, match="four integers"):
        method1_sum(GEOMETRY, [0.5, 0, 0, 0], MOMENT)
    with pytest.raises(ValueError, match="out of range"):
        method1_sum(replace(GEOMETRY, spacing=50), Y, MOMENT, table=DATA / "table_version_1.h5")
    for wrong in ({"axes": "txyy"}, {"wrap": "half"}, {"spacing_fm": 0.1}, {"origin": (6, 0, 0, 0)}):
        with pytest.raises(ValueError, match=next(iter(wrong))):
            Geometry(EXTENTS, A, **wrong)


@conventions
def test_the_kernel_of_a_whole_lattice(geometry):
    write_kernel("first.h5", geometry, Y, "L3", dtype=np.float32)
    write_kernel("second.h5", geometry, Y, VARIANTS[1], 2)
    with h5py.File("first.h5") as first, h5py.File("second.h5") as second:
        np.testing.assert_array_equal(first["kernel"], method2_kernels(geometry, "L3")[0].astype(np.float32))
        np.testing.assert_allclose(
            second["kernel"], np.stack(method2_kernels(geometry, VARIANTS[1]), axis=4), atol=1e-10
        )
        assert (second.attrs["format_version"], second.attrs["wrap"], second.attrs["variant"]) == (
            1,
            geometry.wrap,
            "Lambda(0.4)",
        )
    with pytest.raises(FileExistsError):
        write_kernel("first.h5", geometry, Y)
