"""`contract` against whole matrices, against the free loop, and in every convention."""

from dataclasses import replace

import by_hand
import numpy as np
import pytest
from wilson import Wilson, gauge_rotated, rough_links

import hlbl
from hlbl import lattice
from hlbl.lattice import Convention, Geometry, Propagator, contract
from hlbl.lattice.quarks import conventions

SHAPE, A, B = (4, 3, 3, 3), (3, 0, 2, 1), (0, 1, 1, 2)
GEOMETRY = Geometry(SHAPE, 0.1, wrap_weight="zero")
VARIANTS = [hlbl.Lambda(0.4), "L2"]


@pytest.fixture(scope="module", params=[0.0, 0.15], ids=["plain", "twisted"])
def quarks(request):
    return Wilson(rough_links(SHAPE), -0.2, request.param)


@pytest.fixture(scope="module")
def pair(quarks):
    return quarks.propagators(A, B)


def same(found, expected, tolerance=1e-6):
    """The sums meet the kernel in single precision."""
    assert np.abs(found - expected).max() <= tolerance * np.abs(expected).max()


def expected(geometry, a, b, **options):
    geometry = replace(geometry, origin=a.origin)
    own = [a.data, b.data]
    other = own if a.flipped is None else [a.flipped, b.flipped]
    z = geometry.for_weights.positions()
    signs = by_hand.connected(z, *own, *other), by_hand.connected(z, *other, *own)
    arrays = [(first + second) / 2 for first, second in zip(*signs, strict=True)]
    return lattice.method2_sum(geometry, np.subtract(b.origin, a.origin), *arrays, VARIANTS, **options)


@pytest.mark.parametrize("wrapping", [{}, {"wrap_weight": "zero"}, {"wrap_difference": True}], ids=str)
def test_both_orders_and_their_bins_agree_with_whole_matrices(pair, wrapping):
    geometry, options = Geometry(SHAPE, 0.1, **wrapping), {"bins": [0.11, 0.19], "skip_sites": [(1, 1, 1, 1)]}
    found = contract(geometry, *pair, VARIANTS, both_orders=True, **options)
    for one, order in zip(found, (pair, pair[::-1]), strict=True):
        same(one.binned, expected(geometry, *order, **options).binned)


def test_a_gauge_rotation_changes_nothing(quarks, pair):
    rotated = replace(quarks, links=gauge_rotated(quarks.links)).propagators(A, B)
    same(contract(GEOMETRY, *rotated, VARIANTS).value, contract(GEOMETRY, *pair, VARIANTS).value)


@pytest.mark.parametrize("twist", [0.0, 0.2])
def test_rotated_unit_links_give_three_free_loops(twist):
    links = gauge_rotated(np.tile(np.eye(3), (4, *SHAPE, 1, 1)))
    found = contract(GEOMETRY, *Wilson(links, 0.4, twist).propagators(A, B), VARIANTS)
    geometry, y = replace(GEOMETRY, origin=A), np.subtract(B, A)
    free = lattice.unit_gauge_correlators(geometry, y, 0.4, twist)
    same(found.value, 3 * lattice.method2_sum(geometry, y, free.moment, free.plain, VARIANTS).value)


def stored_as(propagator, convention, dtype=complex):
    """The same propagator as a code with that convention would hold it."""
    basis = np.kron(conventions.named(convention)._basis, np.eye(3))
    ours = ["t", "x", "y", "z", "spin", "colour", "source_spin", "source_colour"]
    order = [ours.index(name) for name in conventions.named(convention).axes.split()]

    def turned(data):
        if data is None:
            return None
        data = (basis.conj().T @ data @ basis).reshape(*SHAPE, 4, 3, 4, 3)
        return np.ascontiguousarray(data.transpose(order), dtype)

    return Propagator(turned(propagator.data), propagator.origin, convention, turned(propagator.flipped))


DIRAC = (conventions.GAMMAS[0] + conventions.GAMMA_5) / np.sqrt(2)
OWN = [
    Convention(DIRAC @ conventions.GAMMAS @ DIRAC, "z y x t colour spin source_colour source_spin"),
    Convention(conventions.GAMMAS[[3, 0, 1, 2]], "source_colour source_spin x y z t colour spin"),
]


@pytest.mark.parametrize(
    "convention", [*conventions.NAMES, *OWN], ids=[*conventions.NAMES, "dirac", "permuted"]
)
def test_every_convention_gives_the_same(pair, convention):
    found = contract(GEOMETRY, *(stored_as(one, convention) for one in pair), VARIANTS)
    same(found.value, contract(GEOMETRY, *pair, VARIANTS).value)


def test_the_geometry_may_have_any_axes(pair):
    geometry = Geometry((3, 3, 3, 4), 0.1, axes="xzyt", lorentz="zytx", wrap_weight="zero")
    same(contract(geometry, *pair, VARIANTS).value, contract(GEOMETRY, *pair, VARIANTS).value)


def test_single_precision_and_threads(pair):
    single = [stored_as(one, "hlbl", np.complex64) for one in pair]
    alone, together = (contract(GEOMETRY, *single, VARIANTS, threads=threads).value for threads in (1, 2))
    assert (alone == together).all()
    same(alone, contract(GEOMETRY, *pair, VARIANTS).value, 1e-4)


def test_the_charges_and_z_v_multiply(pair):
    found = contract(GEOMETRY, *pair, flavours="light", z_v=0.7).value
    same(found, 17 / 81 * 0.7**4 * contract(GEOMETRY, *pair).value)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data[1, 2, 0, 1].fill(np.nan), r"NaN.*\(1, 2, 0, 1\)"),
        (lambda data: data[2, 1:].fill(0), "zeros"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_spoilt_site_is_named(pair, spoil, message):
    data = pair[1].data.copy()
    spoil(data)
    with pytest.raises((ValueError, UserWarning), match=message):
        contract(GEOMETRY, pair[0], Propagator(data, B, "hlbl", pair[1].flipped), check=False)


def test_another_lattice_is_refused(pair):
    with pytest.raises(ValueError, match=r"has the sites \(4, 3, 3, 3\)"):
        contract(Geometry((3, 3, 3, 4), 0.1), *pair)
