"""Correlators in other orders of axes, and the (2+2) diagram against plain numpy."""

import tracemalloc

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hlbl
from hlbl.lattice import (
    DisconnectedSums,
    Geometry,
    arrange,
    charge_factor,
    disconnected_integrand,
    disconnected_sums,
    method1_sum,
    method2_sum,
    prefactor,
    two_point_sums,
)

GEOMETRY, Y = Geometry((5, 2, 3, 4), 0.1, axes="tzyx", lorentz="xyzt"), [1, -1, 0, 2]
generator = np.random.default_rng(0)
MOMENT, PLAIN = (generator.normal(size=(5, 2, 3, 4, first, 4, 4, 4, 2)) @ [1, 1j] for first in (6, 4))
EXPECTED = method2_sum(GEOMETRY, Y, MOMENT, PLAIN)


def stored_as(array, names, order):
    """With axes for real and imaginary, and for three configurations of which the last is ours."""
    full = np.stack([array.real, array.imag])[None] * np.array([0, 0, 1]).reshape(3, *[1] * (array.ndim + 1))
    names = ["conf", "ri", *names]
    return full.transpose([names.index(name) for name in order]).copy()


def assert_expected(moment, plain):
    found = method2_sum(GEOMETRY, Y, moment, plain)
    assert (found.value, found.imaginary) == pytest.approx((EXPECTED.value, EXPECTED.imaginary), rel=1e-5)


@given(
    st.permutations(["conf", "ri", "t", "z", "y", "x", "pair", "mu", "nu", "lambda"]),
    st.permutations(["conf", "ri", "site", "mu", "nu", "lambda", "sigma"]),
)
def test_any_order_of_axes(first, second):
    moment = stored_as(MOMENT, ["t", "z", "y", "x", "pair", "mu", "nu", "lambda"], first)
    plain = stored_as(PLAIN.reshape(-1, 4, 4, 4, 4), ["site", "mu", "nu", "lambda", "sigma"], second)
    assert_expected(arrange(moment, first, conf=2), arrange(plain, " ".join(second), conf=-1))


def test_array_dtypes_and_compounds():
    with h5py.File("data.h5", "w") as file:
        pairs = np.stack([MOMENT.real, MOMENT.imag], axis=-1)
        file.create_dataset("array", GEOMETRY.extents, np.dtype(("f8", (6, 4, 4, 4, 2))))[...] = pairs
        file["compound"] = pairs.view([("real", "f8"), ("imaginary", "f8")])[..., 0]
        inside = np.empty(GEOMETRY.extents, [("Re", "f8", (4,) * 4), ("Im", "f8", (4,) * 4)])
        inside["Re"], inside["Im"] = PLAIN.real, PLAIN.imag
        file["inside"] = inside
        assert_expected(arrange(file["array"], "t z y x pair mu nu lambda ri"), file["inside"])
        assert_expected(file["compound"], PLAIN)


def test_only_the_chosen_configuration_must_be_written_and_gaps_are_named():
    flat, axes = MOMENT.reshape(-1, 6, 4, 4, 4), "conf site pair mu nu lambda"
    with h5py.File("data.h5", "w") as file:
        dataset = file.create_dataset("p", (2, *flat.shape), complex, chunks=(1, 7, 6, 4, 4, 4))
        dataset[0], dataset[1, :28] = flat, flat[:28]
        assert_expected(arrange(dataset, axes, conf=0), PLAIN)
        with pytest.raises(ValueError, match=r"site \(1, 0, 1, 0\).*never written"):
            method1_sum(GEOMETRY, Y, arrange(dataset, axes, conf=1))


def test_a_flat_part_of_the_lattice():
    part, axes = MOMENT[:, 1:], "site pair mu nu lambda"
    flat = arrange(part.reshape(-1, 6, 4, 4, 4), axes, extents=part.shape[:4])
    assert (
        method1_sum(GEOMETRY, Y, flat, offset=(0, 1, 0, 0)).value
        == method1_sum(GEOMETRY, Y, part, offset=(0, 1, 0, 0)).value
    )
    with pytest.raises(ValueError, match=r"60 sites.*\(5, 2, 3, 4\)"):
        method1_sum(GEOMETRY, Y, arrange(part.reshape(-1, 6, 4, 4, 4), axes), offset=(0, 1, 0, 0))


def test_memory_stays_bounded_with_the_indices_first():
    data = np.broadcast_to(np.ones((4, 4, 4, 6, 1)), (4, 4, 4, 6, 16**4))
    tracemalloc.start()
    method1_sum(Geometry((16,) * 4, 0.1), Y, arrange(data, "mu nu lambda pair site"), threads=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < data.nbytes / 10


@pytest.mark.parametrize(
    ("axes", "fixed", "cause"),
    [
        ("conf site mu", {"conf": 0}, "3 names for 4 axes"),
        ("conf site mu nu", {}, "'conf' is not a known axis"),
        ("conf site mu nu", {"conf": 3}, "beyond the size"),
        ("ri site mu nu", {}, "size 2"),
        ("conf site mu mu", {"conf": 0}, "twice"),
        ("conf t mu nu", {"conf": 0}, "the sites need"),
        ("conf site rho nu", {"conf": 0}, "the indices must be"),
    ],
)
def test_a_description_that_does_not_fit(axes, fixed, cause):
    with pytest.raises(ValueError, match=rf"'{axes}'.*\(3, 120, 4, 4\).*{cause}"):
        arrange(np.zeros((3, 120, 4, 4)), axes, **fixed)


def test_the_prefactor_of_a_sum_contracted_elsewhere():
    # The kernel serves as the correlator too, so that no terms cancel.
    kernel = hlbl.kernel(0.1 * GEOMETRY.positions(), 0.1 * np.array(Y), "L2")
    ours = method1_sum(GEOMETRY, Y, kernel, charge=17 / 81, z_v=0.7, local_currents=3).value
    assert ours == pytest.approx(17 / 81 * 0.7**3 * method1_sum(GEOMETRY, Y, kernel).value)
    factor = prefactor(GEOMETRY, Y, charge_factor("connected", "light"), 0.7, 3)
    assert ours == pytest.approx(np.sum(kernel**2) * factor, rel=1e-6)
    assert [81 * charge_factor("2+2", flavour) for flavour in ("light", "s", "charm")] == pytest.approx(
        [25, 1, 16]
    )
    assert [81 * charge_factor("connected", quarks) for quarks in ("bottom", "udsc")] == pytest.approx(
        [1, 34]
    )


def test_the_disconnected_diagram_is_method_1_of_the_subtracted_loops():
    variants, x = ["L0", hlbl.Lambda(0.4)], GEOMETRY.positions()
    loops = 3 * generator.normal(size=(2, *GEOMETRY.extents, 4, 4)) + generator.normal(
        size=(7, 2, *GEOMETRY.extents, 4, 4)
    )

    def by_hand(ensemble):
        at_0, at_y = (ensemble - ensemble.mean(axis=0)).swapaxes(0, 1)
        a = hlbl.kernel(0.1 * x, 0.1 * np.array(Y), variants[1])
        both = a + hlbl.kernel(0.1 * np.array(Y), 0.1 * x, variants[1]).swapaxes(-3, -2)
        rho, sigma = np.triu_indices(4, 1)
        z_0, z_y = (np.einsum("tzyxr,ctzyxsn->crsn", x, loop) for loop in (at_0, at_y))
        first = np.einsum("tzyxpmnl,ctzyxml,cpn", both, at_0, z_y[:, rho, sigma] - z_y[:, sigma, rho])
        second = np.einsum("tzyxpmnl,ctzyxmn,cpl", a, at_y, z_0[:, rho, sigma] - z_0[:, sigma, rho])
        return -prefactor(GEOMETRY, Y, 25 / 81, 0.8) * (first + second) / 2 / (len(ensemble) - 1)

    sums = [disconnected_sums(GEOMETRY, Y, *pair, variants) for pair in loops]
    found = disconnected_integrand(GEOMETRY, Y, sums, charge=25 / 81, z_v=0.8)
    assert found.value[1] == pytest.approx(by_hand(loops), rel=1e-4)
    assert found.samples[2, 1] == pytest.approx(by_hand(np.delete(loops, 2, axis=0)), rel=1e-4)
    stored = DisconnectedSums(*(np.array(member)[:, None] for member in zip(*sums, strict=True)))
    assert disconnected_integrand(GEOMETRY, [Y], stored, charge=25 / 81, z_v=0.8).error[
        :, 0
    ] == pytest.approx(found.error)
    released = two_point_sums(GEOMETRY, Y, loops[0, 0], variants)
    np.testing.assert_allclose(
        sums[0].kernel_0, released.xy + released.yx, atol=1e-6 * np.abs(released.xy).max()
    )
    stored.moment_y[3, 0, 1, 2] = np.nan
    with pytest.raises(ValueError, match=r"moment_y is NaN.*\(3, 0, 1, 2\)"):
        disconnected_integrand(GEOMETRY, [Y], stored)


@pytest.mark.parametrize("levels", [[(4, 4), (2, 3)], [(4,), (4,), (2,), (3,)]])
@pytest.mark.parametrize("number", ["f8", "c16", [("re", "f8"), ("im", "f8")]])
def test_array_dtypes_of_any_depth(tmp_path, levels, number):
    loops = PLAIN[..., :2, :3].real.copy() if number == "f8" else PLAIN[..., :2, :3].copy()
    dtype = np.dtype(number)
    for axes in reversed(levels):
        dtype = np.dtype((dtype, axes))
    with h5py.File(tmp_path / "loops.h5", "w") as file:
        stored = file.create_dataset("loops", GEOMETRY.extents, dtype)
        stored.id.write(h5py.h5s.ALL, h5py.h5s.ALL, loops, stored.id.get_type())
        found = two_point_sums(GEOMETRY, Y, arrange(stored, "t z y x mu lambda a b", a=1, b=2))
    assert found.xy == pytest.approx(two_point_sums(GEOMETRY, Y, loops[..., 1, 2]).xy)
