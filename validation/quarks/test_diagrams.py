"""All five diagrams against Wick's theorem, on unit links and in every convention."""

import itertools
from collections import Counter
from dataclasses import replace

import by_hand
import h5py
import numpy as np
import pytest
from test_connected import OWN, SHAPE, A, B, same, stored_as
from wilson import GAMMA, Wilson, dagger, gauge_rotated, rough_links

import hlbl
from hlbl import lattice
from hlbl.lattice import Geometry, Propagator, charge_factor, contract, loop_product, quark_loop
from hlbl.lattice.free import unit_gauge
from hlbl.lattice.quarks import conventions

GEOMETRY = Geometry(SHAPE, 0.1, wrap_weight="zero")
VARIANT = hlbl.Lambda(0.4)
LOOP = np.random.default_rng(0).normal(size=(*SHAPE, 4))
SITES = [(0, 0, 0, 0), (1, 1, 0, 1), (0, 1, 1, 0)]


@pytest.fixture(scope="module")
def twisted():
    return Wilson(rough_links(SHAPE), -0.2, 0.15)


@pytest.fixture(scope="module")
def pair(twisted):
    return twisted.propagators(A, B)


def three_plus_one(pair, loop=LOOP, geometry=GEOMETRY, **options):
    return contract(geometry, *pair, VARIANT, diagram="3+1", loop=loop, **options)


def bilinear(with_kernel, with_moments):
    return -np.sum(
        with_kernel.kernel_0 * with_moments.moment_y + with_kernel.kernel_y * with_moments.moment_0
    )


def by_wick(quarks):
    """Σ kernel · iΠ̂ of each diagram, with all vertices among SITES, and x, y and 0 apart."""
    totals = Counter()
    for origin, x, y in itertools.permutations(SITES, 3):
        kernel = hlbl.kernel(0.1 * np.subtract(x, origin), 0.1 * np.subtract(y, origin), VARIANT)
        for z in SITES:
            for name, currents in by_hand.wick(quarks, [x, y, origin, z]).items():
                pihat = -np.einsum("r,mnls->rsmnl", np.subtract(z, origin), currents)
                antisymmetric = pihat[by_hand.RHO, by_hand.SIGMA] - pihat[by_hand.SIGMA, by_hand.RHO]
                totals[name] += np.sum(kernel * antisymmetric).real / 2
    return totals


def test_all_five_agree_with_the_24_wick_contractions(twisted):
    """The estimators rename vertices. That is exact on one gauge field, if all run over the same sites."""
    inside = np.zeros((*SHAPE, 1, 1))
    inside[tuple(np.transpose(SITES))] = 1
    light = dict(zip(SITES, twisted.propagators(*SITES), strict=True))
    strange = dict(zip(SITES, Wilson(twisted.links, 0.5).propagators(*SITES), strict=True))
    up_and_down = [{a: light[a].data for a in SITES}, {a: light[a].flipped for a in SITES}]
    exact = by_wick(
        [(2 / 3, up_and_down), (-1 / 3, up_and_down), (-1 / 3, [{a: strange[a].data for a in SITES}])]
    )

    def confined(one):
        flipped = None if one.flipped is None else one.flipped * inside
        return Propagator(one.data * inside, one.origin, "hlbl", flipped)

    quarks = {"light": light, "strange": strange}
    quarks = {name: {a: confined(own[a]) for a in SITES} for name, own in quarks.items()}
    loop = np.zeros((*SHAPE, 4))
    for a in SITES:
        difference = (light[a].data[a] + light[a].flipped[a]) / 2 - strange[a].data[a]
        loop[a] = np.einsum("mij,ji->m", GAMMA, difference).imag / 3
    unchecked = {"check": False, "allow_fill": True}
    pi = dict.fromkeys(SITES, 0)
    for (name, own), a in itertools.product(quarks.items(), SITES):
        pi[a] += charge_factor("2+1+1", name) * quark_loop(GEOMETRY, own[a], **unchecked)
    t = {a: loop_product(loop, loop[a]) for a in SITES}

    def two_loops(a, b, first, second):
        arguments = replace(GEOMETRY, origin=a), np.subtract(b, a), first[a], second[b], VARIANT
        apart = lattice.disconnected_sums(*arguments, allow_fill=True, skip_sites=[a, b])
        return bilinear(apart, lattice.disconnected_sums(*arguments, allow_fill=True))

    found = Counter()
    for a, b in itertools.permutations(SITES, 2):
        scale = lattice.prefactor(GEOMETRY, np.subtract(b, a))
        for name, own in quarks.items():
            options = {"flavours": name, "skip_sites": [a, b], **unchecked}
            found["4"] += contract(GEOMETRY, own[a], own[b], VARIANT, **options).value / scale
            found["3+1"] += three_plus_one([own[a], own[b]], loop, **options).value / scale
        found["2+2"] += two_loops(a, b, pi, pi)
        found["2+1+1"] += two_loops(a, b, pi, t) + two_loops(a, b, t, pi)
        found["1+1+1+1"] += two_loops(a, b, t, t) / 3
    assert len(exact) == 5
    assert dict(found) == pytest.approx(dict(exact), rel=1e-4, abs=0)


@pytest.mark.parametrize("twist", [0.0, 0.2])
def test_rotated_unit_links_give_three_free_loops(twist):
    """The fermion of `unit_gauge_correlators` has gammas and a solver of its own."""
    links = gauge_rotated(np.tile(np.eye(3), (4, *SHAPE, 1, 1)))
    found = quark_loop(GEOMETRY, *Wilson(links, 0.4, twist).propagators(A))
    gammas = unit_gauge._GAMMA
    from_a = unit_gauge._Fermion(GEOMETRY, 0.4, twist).propagator(A)
    flipped = unit_gauge._Fermion(GEOMETRY, 0.4, -twist).propagator(A)
    to_a = unit_gauge._GAMMA5 @ dagger(flipped) @ unit_gauge._GAMMA5
    free = -np.einsum("mij,...jk,lkn,...ni->...ml", gammas, from_a, gammas, to_a, optimize=True).real
    same(found, 3 * free, 1e-12)


def test_a_gauge_rotation_changes_nothing(twisted, pair):
    rotated = replace(twisted, links=gauge_rotated(twisted.links)).propagators(A, B)
    same(quark_loop(GEOMETRY, rotated[0]), quark_loop(GEOMETRY, pair[0]), 1e-12)
    same(three_plus_one(rotated).value, three_plus_one(pair).value)


@pytest.mark.parametrize(
    "convention", [*conventions.NAMES, *OWN], ids=[*conventions.NAMES, "dirac", "permuted"]
)
def test_every_convention_and_order_of_axes_gives_the_same(pair, convention):
    stored = [stored_as(one, convention) for one in pair]
    geometry = Geometry((3, 3, 4, 3), 0.1, axes="yxtz", lorentz="xyzt", wrap_weight="zero")
    indices = [1, 2, 3, 0]
    expected = quark_loop(GEOMETRY, pair[0]).transpose(2, 1, 0, 3, 4, 5)[..., indices, :][..., indices]
    same(quark_loop(geometry, stored[0]), expected, 1e-12)
    loop = LOOP.transpose(2, 1, 0, 3, 4)[..., indices]
    same(three_plus_one(stored, loop, geometry).value, three_plus_one(pair).value, 1e-5)


def test_the_reversed_pair_and_the_bins(pair):
    forwards, backwards = three_plus_one(pair, both_orders=True, bins=[1.5])
    same(forwards.binned.sum(), three_plus_one(pair).value)
    same(backwards.binned, three_plus_one(pair[::-1], bins=[1.5]).binned)


def test_the_blocks_of_a_lattice_add_up(pair, monkeypatch):
    whole = quark_loop(GEOMETRY, pair[0])
    expected = three_plus_one(pair).value
    block = Propagator(pair[0].data[1:3, :, 1:], A, "hlbl", pair[0].flipped[1:3, :, 1:])
    same(quark_loop(GEOMETRY, block, offset=(1, 0, 1, 0), check=False), whole[1:3, :, 1:], 1e-12)
    monkeypatch.setattr("hlbl.lattice.quarks.sites._MOST_SITES", 7)
    stored = [stored_as(one, "chroma") for one in pair]
    same(quark_loop(GEOMETRY, stored[0], threads=2), whole, 1e-12)
    same(three_plus_one(stored, threads=2).value, expected, 1e-5)


def test_loops_go_to_and_come_from_files(pair, tmp_path):
    with h5py.File(tmp_path / "loops.h5", "w") as file:
        quark_loop(GEOMETRY, pair[0], out=file.create_dataset("pi", (*SHAPE, 4, 4), float))
        same(file["pi"][...], quark_loop(GEOMETRY, pair[0]), 1e-14)
        file["loop"] = LOOP
        same(three_plus_one(pair, file["loop"]).value, three_plus_one(pair).value)
        same(np.asarray(loop_product(file["loop"], LOOP[B])), -LOOP[..., None] * LOOP[B], 1e-15)
        unwritten = file.create_dataset("unwritten", LOOP.shape, float, chunks=(1, 3, 3, 3, 4))
        unwritten[:2] = LOOP[:2]
        with pytest.raises(ValueError, match="lacks data"):
            three_plus_one(pair, unwritten)


def with_site(value):
    loop = LOOP.copy()
    loop[1, 2, 0, 1] = value
    return loop


@pytest.mark.parametrize(
    ("loop", "message"),
    [
        (None, "needs loop="),
        (1j * LOOP, "imaginary part"),
        (LOOP[..., :3], "four site axes, 4"),
        (LOOP.swapaxes(0, 1), r"has the sites \(3, 4, 3, 3\)"),
        (with_site(np.nan), r"loop holds a NaN.*\(1, 2, 0, 1\)"),
        (np.ma.masked_equal(with_site(7), 7), r"masked.*\(1, 2, 0, 1\)"),
        (with_site(0), r"loop has only zeros.*\(1, 2, 0, 1\)"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_bad_loop_is_named(pair, loop, message):
    with pytest.raises((ValueError, TypeError, UserWarning), match=message):
        three_plus_one(pair, loop)


def test_what_does_not_fit_is_refused(pair):
    with pytest.raises(ValueError, match=r"pass diagram='3\+1'"):
        contract(GEOMETRY, *pair, loop=LOOP)
    with pytest.raises(ValueError, match="come from quark_loop"):
        contract(GEOMETRY, *pair, diagram="2+2")
    with pytest.raises(ValueError, match="out has the shape"):
        quark_loop(GEOMETRY, pair[0], out=np.zeros((*SHAPE, 16)))
    with pytest.raises(TypeError, match="floating-point"):
        quark_loop(GEOMETRY, pair[0], out=np.zeros((*SHAPE, 4, 4), int))
    with pytest.raises(ValueError, match="four finite numbers"):
        loop_product(LOOP, LOOP)
