"""Each wrong convention is noticed and named, and clean propagators pass in silence."""

from functools import cache

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import cg, splu
from wilson import GAMMA, GAMMA_5, Wilson, dagger, gauge_rotated, rough_links

from hlbl.lattice import Geometry, Propagator, contract
from hlbl.lattice.quarks.checks import ConventionWarning, check_conventions
from hlbl.lattice.quarks.sites import Volume
from hlbl.lattice.sums.sweep import SweepOptions

pytestmark = pytest.mark.filterwarnings("error")
SHAPE, A, B = (4, 3, 3, 3), (3, 0, 2, 0), (0, 1, 1, 1)
DIRAC = (GAMMA[0] + GAMMA_5) / np.sqrt(2)


def volume_of(propagators, **geometry):
    box = Geometry(propagators[0].data.shape[:4], 0.1, **geometry)
    return Volume(box, propagators, SweepOptions(None, None, 1, None, False))


def check(*propagators, **geometry):
    check_conventions(volume_of(propagators, **geometry), 0, len(propagators) - 1)


def changed(propagator, change):
    flipped = None if propagator.flipped is None else change(propagator.flipped)
    return Propagator(change(propagator.data), propagator.origin, "hlbl", flipped)


def unit_links(shape):
    return np.tile(np.eye(3), (4, *shape, 1, 1))


@cache
def rough_pair(twist, mass=-0.2, seed=0):
    return Wilson(rough_links(SHAPE, seed), mass, twist).propagators(A, B)


def from_solver(solve, shape, *sources):
    found = []
    for source in sources:
        unit = np.zeros((*shape, 12, 12), complex)
        unit[source] = np.eye(12)
        found.append(Propagator(solve(unit.reshape(-1, 12)).reshape(unit.shape), source, "hlbl"))
    return found


def indices(*order):
    return lambda s: s.reshape(*SHAPE, 4, 3, 4, 3).transpose(0, 1, 2, 3, *order).reshape(s.shape)


FAULTS = {
    "kappa": (lambda s: 3.8 * s, "2κ = 0.2631"),
    "transposed": (indices(6, 7, 4, 5), "if sink and source are swapped"),
    "conjugate": (np.conj, "complex conjugate"),
    "two signs": (lambda s: GAMMA[0] @ GAMMA[1] @ s @ GAMMA[1] @ GAMMA[0], "sign of γ_t, γ_x is"),
    "x and z": (lambda s: s.swapaxes(1, 3), "γ_t, γ_z, γ_y, γ_x"),
    "colours": (indices(4, 7, 6, 5), "colours of sink and source"),
    "chroma's order": (indices(4, 6, 5, 7), "spin source_spin colour source_colour"),
    "dirac": (lambda s: DIRAC @ s @ DIRAC, "Dirac basis"),
    "origin": (lambda s: np.roll(s, 1, 1), r"larger at \(3, 1, 2, 0\)"),
    "smeared": (lambda s: s + sum(np.roll(s, k, mu) for k in (1, -1) for mu in (1, 2, 3)), "smeared"),
    "zero": (np.zeros_like, "zero around its source"),
}


@pytest.mark.parametrize("dtype", [np.complex128, np.complex64])
@pytest.mark.parametrize("twist", [0.0, 0.1])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named(fault, twist, dtype):
    change, message = FAULTS[fault]
    with pytest.raises(ValueError, match=f"{message}.*check=False"):
        check(*(changed(one, lambda s: change(s).astype(dtype)) for one in rough_pair(twist)))


@pytest.mark.parametrize("twist", [0.0, 0.1])
@pytest.mark.parametrize(
    ("change", "message"), [(lambda s: GAMMA_5 @ s @ GAMMA_5, "only the sign"), (lambda s: 2 * s, "2 times")]
)
def test_what_may_be_meant_is_a_warning(change, message, twist):
    with pytest.warns(ConventionWarning, match=message):
        check(*(changed(one, change) for one in rough_pair(twist)))


def test_a_wrong_flavour_is_named():
    a, b = rough_pair(0.1)
    with pytest.raises(ValueError, match="flipped="):
        check(Propagator(a.data, A, "hlbl"), Propagator(b.data, B, "hlbl"))
    with pytest.raises(ValueError, match="opposite twisted mass"):
        check(a, Propagator(b.data, B, "hlbl", b.data))
    with pytest.raises(ValueError, match="signs of the twisted mass swapped"):
        check(a, Propagator(b.flipped, B, "hlbl", b.data))


@pytest.mark.parametrize("twist", [0.0, 0.1])
def test_propagators_that_do_not_belong_together(twist):
    a, b = rough_pair(twist)
    with pytest.raises(ValueError, match="origins are swapped"):
        check(Propagator(a.data, B, "hlbl", a.flipped), Propagator(b.data, A, "hlbl", b.flipped))
    for other in (rough_pair(twist, seed=1), rough_pair(twist, mass=-0.15)):
        with pytest.raises(ValueError, match="different configurations, masses"):
            check(a, other[1])


def test_a_nan_is_named_and_contract_checks_by_default():
    a, b = rough_pair(0.0)
    spoilt = changed(b, np.copy)
    spoilt.data[A][3, 4] = np.nan
    with pytest.raises(ValueError, match=r"NaN.*\(3, 0, 2, 0\)"):
        check(a, spoilt)
    with pytest.raises(ValueError, match="2κ"):
        contract(Geometry(SHAPE, 0.1), *(changed(one, lambda s: 3.8 * s) for one in (a, b)))


@pytest.mark.parametrize("twist", [0.0, 0.1])
@pytest.mark.parametrize("kind", ["rough", "unit", "rotated"])
@pytest.mark.parametrize("shape", [(2, 2, 2, 2), (4, 2, 3, 3)], ids=str)
def test_clean_ones_pass_and_kappa_does_not(shape, kind, twist):
    links = {
        "rough": rough_links(shape),
        "unit": unit_links(shape),
        "rotated": gauge_rotated(unit_links(shape)),
    }
    sources = [(0, 0, 0, 0), (0, 0, 0, 0), (shape[0] - 1, 0, 0, 0), (0, 0, 1, 0), (1, 1, 1, 1)]
    a, *others = Wilson(links[kind], 0.3, twist).propagators(*sources)
    check(a)
    for b in others:
        check(a, b)
        check(*(changed(one, np.complex64) for one in (a, b)))
        with pytest.raises((ValueError, ConventionWarning), match="2κ"):
            check(*(changed(one, lambda s: 4.3 * s) for one in (a, b)))


def test_kappa_has_its_value_on_a_pure_gauge():
    pair = Wilson(gauge_rotated(unit_links(SHAPE)), 1.0).propagators(A, B)
    with pytest.raises(ValueError, match=r"2κ = 0\.2\."):
        check(*(changed(one, lambda s: 5 * s) for one in pair))


def test_open_boundaries():
    links = rough_links(SHAPE)
    links[0, -1] = 0
    pair = Wilson(links, 0.1).propagators(A, B)
    check(*pair, open_time=True)
    with pytest.raises(ValueError, match="2κ"):
        check(*(changed(one, lambda s: 4.1 * s) for one in pair), open_time=True)


def by_cg(shape, mass, residual, *sources):
    operator = Wilson(rough_links(shape), mass).matrix()
    adjoint = operator.conj().T
    normal = sparse.linalg.LinearOperator(operator.shape, lambda v: operator @ (adjoint @ v), dtype=complex)

    def solve(units):
        return adjoint @ np.transpose([cg(normal, unit, atol=residual, rtol=0)[0] for unit in units.T])

    return from_solver(solve, shape, *sources)


@pytest.mark.parametrize(("shape", "mass"), [(SHAPE, -0.4), ((16, 2, 3, 2), 3.0), (SHAPE, 50.0)])
def test_a_solver_stopped_at_1e_6_passes(shape, mass):
    check(*by_cg(shape, mass, 1e-6, (0, 0, 0, 0), (shape[0] // 2, 1, 1, 1)))


def test_a_loose_solver_is_a_warning():
    with pytest.warns(ConventionWarning, match="loose solver"):
        check(*by_cg(SHAPE, -0.2, 3e-3, A, B))


def test_a_clover_term_passes_and_kappa_does_not():
    field = rough_links(SHAPE, 5).reshape(4, -1, 3, 3)
    strengths = np.kron(np.eye(4), field + dagger(field) - 2 * np.eye(3))
    blocks = sum(0.2j * GAMMA[0] @ GAMMA[k] @ strengths[k] for k in (1, 2, 3))
    solve = splu(sparse.csc_array(Wilson(rough_links(SHAPE), 0.1).matrix() + sparse.block_diag(blocks))).solve
    pair = from_solver(solve, SHAPE, A, B)
    check(*pair)
    with pytest.raises(ValueError, match="2κ = 0.2439"):
        check(*(changed(one, lambda s: 4.1 * s) for one in pair))


@pytest.mark.parametrize(
    "links", [rough_links((3, 3, 3, 2)), unit_links((3, 3, 3, 2))], ids=["rough", "unit"]
)
def test_overlap_and_domain_wall_quarks_pass(links):
    shape = links.shape[1:5]
    chirality = np.tile(np.diag(GAMMA_5), np.prod(shape))[:, None]
    values, vectors = np.linalg.eigh(chirality * Wilson(links, -1.4).matrix().toarray())
    one = np.eye(len(values))
    massless = (one + chirality * (vectors * np.sign(values)) @ dagger(vectors)) / 2
    for mass in (0.02, 0.5):
        inverse = np.linalg.inv((1 - mass) * massless + mass * one)
        # Domain-wall quarks lack the contact term.
        for matrix in (inverse / 2.8, (inverse - one) / (1 - mass)):
            a, *others = from_solver(matrix.dot, shape, (0, 0, 0, 0), (1, 0, 0, 0), (1, 1, 2, 1))
            for b in others:
                check(a, b)
                with pytest.raises(ValueError, match="wrong signs"):
                    check(changed(a, np.conj), changed(b, np.conj))


def test_a_source_is_read_once_for_all_its_pairs(monkeypatch):
    quarks = Wilson(rough_links((2, 2, 2, 2)), 0.1)
    volume = volume_of(quarks.propagators((0, 0, 0, 0), (1, 0, 1, 0), (1, 1, 1, 1)))
    counts = []
    read = volume.matrices_at
    monkeypatch.setattr(volume, "matrices_at", lambda k, sites: counts.append(len(sites)) or read(k, sites))
    for pair in [(0, 1), (0, 2), (1, 2)]:
        check_conventions(volume, *pair)
    assert counts == [42, 42, 9, 42, 9, 9]
