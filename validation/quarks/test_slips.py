"""Slips that give a plausible number are noticed, and messages name what to mend."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import sparse
from scipy.stats import unitary_group
from test_checks import changed, check, from_solver, rough_pair, unit_links
from wilson import Wilson, rough_links

from hlbl.cli import main
from hlbl.lattice import (
    Convention,
    ConventionWarning,
    Geometry,
    Propagator,
    contract,
    disconnected_sums,
    load_sums,
    quark_loop,
    run_sums,
)
from hlbl.lattice.quarks.conventions import GAMMAS
from hlbl.lattice.reading.blanks import BlankSiteWarning

pytestmark = pytest.mark.filterwarnings("error")
SHAPE, A, B, Y = (4, 3, 3, 3), (3, 0, 2, 0), (0, 1, 1, 1), (1, 1, -1, 1)
BOX = Geometry(SHAPE, 0.1, wrap_weight="zero")
AXES = "t x y z spin colour source_spin source_colour"


@cache
def by_minimal_residual(residual, r=1.0, anisotropy=1.0):
    shape = (6, 4, 4, 4)
    links = rough_links(shape, roughness=0.25)
    links[1:] *= anisotropy
    operator = Wilson(links, 0.6).matrix().tocoo()
    # The entries that keep the spin are Wilson's term and the mass.
    keeps_spin = operator.row // 3 % 4 == operator.col // 3 % 4
    operator.data[keeps_spin] *= r
    operator = sparse.csr_array(operator)

    def solve(units):
        solution = np.zeros_like(units)
        rest = units.copy()
        while np.linalg.norm(rest) > residual * np.sqrt(12):
            step = operator @ rest
            length = np.vdot(step, rest) / np.vdot(step, step)
            solution += length * rest
            rest -= length * step
        return solution

    return from_solver(solve, shape, (1, 0, 0, 0), (2, 1, 1, 1))


@pytest.mark.parametrize("residual", [1e-3, 1e-2])
def test_a_loose_solver_that_keeps_hermiticity_is_noticed_and_so_is_its_factor(residual):
    pair = by_minimal_residual(residual)
    with pytest.warns(ConventionWarning, match=r"unitary\)\. Likely causes: a loose solver"):
        check(*pair)
    # The fit is as loose as the solver, so its factor only rounds to the true one.
    with pytest.warns(ConventionWarning, match=r"about 2(\.[0-4])? times"):
        check(*(changed(one, lambda s: 2 * s) for one in pair))
    with pytest.raises(ValueError, match="κ.*--no-check"):
        check(*(changed(one, lambda s: 4.6 * s) for one in pair))


@pytest.mark.parametrize("action", [{}, {"r": 0.95}, {"r": 1.1}, {"anisotropy": 0.9}], ids=str)
def test_a_tight_solver_passes_with_any_wilson_like_action(action):
    check(*(changed(one, np.complex64) for one in by_minimal_residual(1e-6, **action)))


@pytest.mark.parametrize("is_rotated", [False, True])
@pytest.mark.parametrize("order", ["01234567", "03214657", "01237654", "67012345"])
def test_an_unwritten_column_is_noticed_in_every_layout(order, is_rotated):
    data = np.random.default_rng(0).normal(size=(*SHAPE, 4, 3, 4, 6)).view(complex)
    data[2:, ..., 1, 2] = 0
    basis = unitary_group.rvs(4, random_state=0) if is_rotated else np.eye(4)
    axes = list(map(int, order))
    convention = Convention(basis @ GAMMAS @ basis.conj().T, " ".join(AXES.split()[k] for k in axes))
    propagator = Propagator(data.transpose(axes), A, convention)
    with pytest.warns(BlankSiteWarning, match=r"only zeros.* 54 .*site \(2, 0, 0, 0\)") as caught:
        quark_loop(BOX, propagator, check=False)
    assert len(caught) == 1
    quark_loop(BOX, propagator, check=False, allow_fill=True)


def test_structural_zeros_and_underflow_are_no_unwritten_columns():
    (free,) = Wilson(unit_links(SHAPE), 0.3).propagators(A)
    free.data[np.abs(free.data) < 1e-14] = 0
    assert free.data[1, 0, 2, 0, 0, 0] == 0
    free.data[1, 1, 1, 1] *= 1e-38
    free.data[1, 1, 1, 1, :, 5] = 0
    assert quark_loop(BOX, changed(free, np.complex64)).any()


def test_a_quark_loop_is_refused_at_another_vertex():
    at_a, at_b = (quark_loop(BOX, one) for one in rough_pair(0.0))
    box = replace(BOX, origin=A)
    plain = disconnected_sums(box, Y, np.array(at_a), np.array(at_b))
    assert np.array_equal(disconnected_sums(box, Y, at_a, at_b), plain)
    disconnected_sums(BOX, Y, [at_a], [at_b], origins=[A])
    for slip in [(BOX, Y, at_a, at_b), (box, Y, at_b, at_a), (box, np.negative(Y), at_a, at_b)]:
        with pytest.raises(ValueError, match="is the quark loop from the site"):
            disconnected_sums(*slip)
    with pytest.raises(ValueError, match="is the quark loop from the site"):
        disconnected_sums(BOX, Y, [at_a], [at_b], origins=[B])
    assert {type(2 * at_a), type(at_a[1:]), type(at_a - at_b)} == {np.ndarray}
    assert isinstance(at_a.sum(), float)
    disconnected_sums(BOX, Y, *(np.roll(one, np.negative(A), range(4)) for one in (at_a, at_b)))


def test_a_loop_of_zeros_is_a_warning():
    options = {"diagram": "3+1", "loop": np.zeros((*SHAPE, 4))}
    with pytest.warns(BlankSiteWarning, match="zero at every site"):
        contract(BOX, *rough_pair(0.0), **options)
    assert contract(BOX, *rough_pair(0.0), allow_fill=True, **options).value == 0


@pytest.fixture
def run(tmp_path, monkeypatch):
    """A production of two configurations, of which the second is doubled."""
    monkeypatch.chdir(tmp_path)
    for conf in (1, 2):
        for label, one in zip("ab", rough_pair(0.0), strict=True):
            np.save(f"q{conf}{label}.npy", conf * one.data)
    origins = [(conf, label, *site) for conf in (1, 2) for label, site in (("a", A), ("b", B))]
    usual = {"propagators": "q{conf}{origin}.npy", "convention": "hlbl", "origins": origins}
    return lambda **options: run_sums("job.jsonl", BOX, [Y, np.negative(Y)], **usual | options)


def test_a_production_remembers_a_warning_until_it_is_dismissed(run, capsys):
    with pytest.warns(ConventionWarning, match="2 times"):
        assert run() == 4
    for use in (run, lambda: load_sums("job.jsonl")):
        with pytest.warns(ConventionWarning, match="2 of the sums are in doubt.*q2.*2 times"):
            use()
    main(["lattice", "status", "job.jsonl"])
    assert capsys.readouterr().out.count("2 times") == 2
    assert run(check=False) == 2
    assert run() == 0
    load_sums("job.jsonl")


def test_a_changed_partner_is_named_and_a_warning_comes_once(run):
    run(check=False)
    np.save("q1b.npy", 2 * np.load("q1b.npy"))
    with pytest.raises(ValueError, match=r"q1b\.npy or q1a\.npy\) has changed"):
        run()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with pytest.raises(ValueError, match="Hermiticity"):
            run(replace=True)
    assert len(caught) == 1


@pytest.mark.parametrize("size", [0, 50, 3000])
def test_a_cut_off_npy_says_so(run, size):
    with open("q1b.npy", "r+b") as file:
        file.truncate(size)
    for use in (run, lambda: Propagator.read("q1b.npy", B, convention="hlbl")):
        with pytest.raises(ValueError, match=f"q1b.npy.*cut off after {size} bytes"):
            use()


def test_a_negative_origin_and_a_missing_twist_are_named():
    a, b = rough_pair(0.1)
    with pytest.raises(ValueError, match=r"\[-1, 0, 0, 0\] has a negative entry"):
        Propagator(a.data, (-1, 0, 0, 0), "hlbl")
    with pytest.raises(ValueError, match=r"from \(0, 1, 1, 1\) has one"):
        contract(BOX, a, Propagator(b.data, B, "hlbl"))
