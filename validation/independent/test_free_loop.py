"""The free lattice lepton loop, against a dense inversion, and the study."""

import json
import subprocess
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from independent.feynman import GAMMA
from support import DATA, HLBL, run

import hlbl
from hlbl._core.evaluator import vector_paths
from hlbl.lattice import (
    Geometry,
    Study,
    lepton_loop,
    method1_sum,
    method2_sum,
    run_study,
    unit_gauge_correlators,
)
from hlbl.lattice.free.study import BOX, CASES, VARIANTS
from hlbl.lattice.free.study.correlators import CURRENTS, FreeLattice
from hlbl.lattice.free.study.fits import power_counting_limit
from hlbl.lattice.free.study.loop import FreeLoop
from hlbl.lattice.free.study.site_rule import SiteRule
from hlbl.lattice.free.study.wilson import bare_mass
from hlbl.qed.table import SHIPPED_TABLE

RHO, SIGMA = np.triu_indices(4, 1)
KEPT = DATA / "lattice_study.json"


def correlators(size, bare, n, wrap, table=None):
    """pihat, moment and plain as [currents, four site axes, …]."""
    sites = np.array(list(np.ndindex((size,) * 4)), dtype=np.intc)
    arrays = FreeLattice(size, bare, wrap, 1).sites(n, True, table or hlbl.default_table()).correlators(sites)
    return [array.swapaxes(0, 1).reshape(4, *(size,) * 4, -1, 4, 4, 4) for array in arrays]


@pytest.fixture(scope="module")
def dense():
    return inverted()


def inverted(twisted_mass=0, boundary_link=-1.0):
    """The three Wick contractions on 4⁴ sites, from the inverted Wilson matrix, at y = (1, 1, 1, 1)."""
    size, bare, one = 4, 0.3, np.eye(4)
    index = np.array(list(np.ndindex((size,) * 4)))
    volume, y = len(index), np.ravel_multi_index([1] * 4, (size,) * 4)
    ahead = [np.ravel_multi_index((index + step).T % size, (size,) * 4) for step in np.eye(4, dtype=int)]
    link = np.where((np.arange(4)[:, None] == 0) & (index[:, 0] == size - 1), boundary_link, 1.0)
    wilson = (4 + bare) * np.eye(4 * volume, dtype=complex)
    wilson += 1j * twisted_mass * np.kron(np.eye(volume), GAMMA[0] @ GAMMA[1] @ GAMMA[2] @ GAMMA[3])
    for mu in range(4):
        hop = link[mu][:, None] * np.eye(volume)[ahead[mu]]
        wilson -= (np.kron(hop, one - GAMMA[mu]) + np.kron(hop.T, one + GAMMA[mu])) / 2
    s = np.linalg.inv(wilson).reshape(volume, 4, volume, 4).swapaxes(1, 2)

    def through(left, right, mu, kind):
        """left(x) j_μ(x) right(x), with x the third axis from the end."""
        if kind == "l":
            return (1 + bare) * left @ GAMMA[mu] @ right
        there, back = (
            left[..., ahead[mu], :, :] @ (one + GAMMA[mu]) @ right,
            left @ (one - GAMMA[mu]) @ right[..., ahead[mu], :, :],
        )
        return link[mu][:, None, None] * (there - back) / 2

    def summed(left, right, kind):
        """Σ_z (z_0, …, z_3, 1) left j_σ right, as [weight, σ, site]."""
        weights = np.vstack(
            [
                np.where((index < size // 2) | (link.T == 0).any(axis=0), index, index - size).T,
                np.ones(volume),
            ]
        )
        return np.stack(
            [np.einsum("wz,azij->waij", weights, through(left, right, sigma, kind)) for sigma in range(4)],
            axis=1,
        )

    def close(left, right, kind, middle):
        opened = np.stack([through(left, right, mu, kind) for mu in range(4)])
        return (
            2
            * (1 + bare) ** 2
            * np.einsum("mwsxij,njk,wskp,lpi->xwmnls", opened, GAMMA, middle, GAMMA, optimize=True).real
        )

    def everywhere(matrix):
        return np.broadcast_to(matrix, (5, 4, *matrix.shape))

    ends = ((s[y : y + 1], s[:, 0]), (s[0], s.swapaxes(0, 1)), (s, s[:, y]))
    legs = {kind: [summed(*pair, kind) for pair in ends] for kind in "lc"}
    result = {}
    for at_x, at_z in CURRENTS:
        y_from_origin, to_origin, from_y = legs[at_z]
        first = close(s[0], everywhere(s[:, y]), at_x, y_from_origin[:, :, 0])
        second = close(to_origin, s[:, y], at_x, everywhere(s[y, 0]))
        third = close(s[0], from_y, at_x, everywhere(s[y, 0]))
        packed = [np.moveaxis(t[:, :4], 5, 2) for t in (first + second + third, first)]
        result[at_x + at_z] = [*((t[:, RHO, SIGMA] - t[:, SIGMA, RHO]) / 2 for t in packed), first[:, 4]]
    return result


@pytest.mark.parametrize("path", vector_paths())
def test_against_a_dense_inversion(dense, path, monkeypatch):
    monkeypatch.setenv("HLBL_SIMD", path)
    ours = correlators(4, 0.3, 1, "negative", hlbl.Table(SHIPPED_TABLE))
    for k, currents in enumerate(CURRENTS):
        for found, expected in zip(ours, dense[currents], strict=True):
            np.testing.assert_allclose(
                found[k].ravel(), expected.ravel(), rtol=0, atol=1e-6 * np.abs(expected).max()
            )


@pytest.mark.parametrize(("twisted_mass", "open_time"), [(0.2, False), (-0.1, True)])
def test_unit_gauge_against_a_dense_inversion(twisted_mass, open_time):
    expected = inverted(twisted_mass, 0.0 if open_time else -1.0)
    for currents in CURRENTS:
        ours = unit_gauge_correlators(
            Geometry((4,) * 4, 1, open_time=open_time), [1] * 4, 0.3, twisted_mass, currents
        )
        for found, wanted in zip(vars(ours).values(), expected[currents], strict=True):
            renormalised = 1.3 ** (2 + currents.count("l")) * found.ravel()
            np.testing.assert_allclose(
                renormalised, wanted.ravel(), rtol=0, atol=1e-12 * np.abs(wanted).max()
            )


def test_unit_gauge_against_the_tuned_loop():
    tuned = correlators(8, 0.25, 3, "zero")
    for k, currents in enumerate(CURRENTS):
        ours = unit_gauge_correlators(Geometry((8,) * 4, 1, wrap="zero"), [3] * 4, 0.25, currents=currents)
        for found, wanted in zip(vars(ours).values(), tuned, strict=True):
            renormalised = 1.25 ** (2 + currents.count("l")) * found
            np.testing.assert_allclose(renormalised, wanted[k], rtol=0, atol=1e-6 * np.abs(wanted).max())


def test_unit_gauge_does_not_depend_on_conventions():
    def value(geometry, y):
        free = unit_gauge_correlators(geometry, y, 0.2, 0.1, "cc")
        return method1_sum(geometry, y, free.pihat).value, method2_sum(
            geometry, y, free.moment, free.plain
        ).value

    other = Geometry((3, 8, 4, 6), 0.1, axes="ztyx", lorentz="xyzt", origin=(1, 7, 0, 2))
    assert value(other, [-1, 2, 0, 3]) == pytest.approx(
        value(Geometry((8, 6, 4, 3), 0.1), [3, -1, 2, 0]), rel=1e-5
    )


def test_the_unit_gauge_command(call):
    geometry = "--extents 6 4 4 4 --spacing 0.1 --y 1 0 1 -1"
    call(f"lattice unit-gauge free.h5 {geometry} --bare-mass 0.3 --currents lc")
    expected = unit_gauge_correlators(Geometry((6, 4, 4, 4), 0.1), [1, 0, 1, -1], 0.3, currents="lc")
    with h5py.File("free.h5") as file:
        np.testing.assert_array_equal(file["plain"], expected.plain)
        assert (file.attrs["format_version"], file.attrs["currents"]) == (1, "lc")
    assert "exists" in call(f"lattice unit-gauge free.h5 {geometry} --bare-mass 0.3", status=1).err
    assert "bare_mass" in call(f"lattice unit-gauge other.h5 {geometry} --bare-mass nan", status=1).err
    assert not Path("other.h5").exists()


def test_the_exact_ward_identity_of_the_conserved_current():
    """The three contractions together conserve j_μ(x) at every site, contact points included."""
    pihat, moment, _ = correlators(8, 0.4, 2, "zero")

    def divergence(field):
        return np.abs(
            sum(field[..., mu, :, :] - np.roll(field[..., mu, :, :], 1, axis=mu) for mu in range(4))
        ).max()

    assert divergence(pihat[CURRENTS.index("cl")]) < 1e-6 * np.abs(pihat).max()
    assert divergence(pihat[CURRENTS.index("ll")]) > 0.1 * np.abs(pihat).max()
    assert divergence(moment[CURRENTS.index("cl")]) > 0.01 * np.abs(moment).max()


@pytest.mark.parametrize(("method", "currents", "wrap"), [(1, "cl", "negative"), (2, "lc", "zero")])
def test_the_use_of_symmetry_against_the_sum_over_all_sites(method, currents, wrap):
    size, box, variant = 8, 2.4, hlbl.Lambda(0.4)
    ours = lepton_loop(size, 1.5, method, variant, currents, box=box, wrap=wrap)
    geometry = Geometry((size,) * 4, box / size / 1.5, wrap=wrap)
    for n, (y, value) in enumerate(zip(ours.y, ours.integrand, strict=True), start=1):
        pihat, moment, plain = (
            array[CURRENTS.index(currents)] for array in correlators(size, bare_mass(box / size), n, wrap)
        )
        full = (
            method1_sum(geometry, [n] * 4, pihat, variant)
            if method == 1
            else method2_sum(geometry, [n] * 4, moment, plain, variant)
        )
        assert full.y == pytest.approx(y)
        assert abs(full.value - value) < 1e-5 * np.abs(ours.integrand).max()


def test_the_mass_tuning():
    assert bare_mass(0.3) * (1 - bare_mass(0.3) / 2) == pytest.approx(0.3)
    with pytest.raises(ValueError, match="no solution"):
        lepton_loop(12)
    with pytest.raises(ValueError, match="even"):
        lepton_loop(17)


def test_the_command_reproduces_the_kept_sums():
    command = "lattice lepton-loop --size 16 --mass-ratio 2 --method 2 --variant L2 --currents ll --json"
    printed = json.loads(run(*HLBL, *command.split()).stdout)
    assert printed["amu"] == pytest.approx(
        Study.load(KEPT).extrapolate(2, 2.0, "L2", "ll").values[0], rel=1e-4, abs=0
    )


@pytest.mark.long
def test_a_killed_study_resumes_and_matches_the_kept_sums():
    """The two smallest lattices are computed again, and the smallest with both signs."""
    kept, partial = Study.load(KEPT), Study.load(KEPT)
    redone = [(16, 16, ""), (24, 24, ""), (16, 16, "+"), (16, 16, "-")]
    starts = tuple(f"{sign}{size}/{base}/" for size, base, sign in redone)
    partial.pieces = {key: piece for key, piece in kept.pieces.items() if not key.startswith(starts)}
    partial.save("study.json")
    size = Path("study.json").stat().st_size
    with subprocess.Popen([*HLBL, "lattice", "study", "study.json"]) as process:
        while Path("study.json").stat().st_size == size and process.poll() is None:
            time.sleep(0.02)
        process.kill()
    saved = Study.load("study.json").pieces
    assert len(partial.pieces) < len(saved) < len(kept.pieces)
    resumed = run_study("study.json")
    assert saved.items() <= resumed.pieces.items()
    for lattice in redone:
        expected = kept.integrand(*lattice)
        assert (
            np.abs(resumed.integrand(*lattice) - expected)
            < 1e-4 * np.abs(expected).max(axis=-1, keepdims=True)
        ).all()


@pytest.mark.parametrize(
    "content", ["", "[1, 2]", '{"format": "other"}', '{"format": "hlbl lattice study", "format_version": 4}']
)
def test_other_files_are_left_alone(content):
    Path("notes.json").write_text(content)
    with pytest.raises(ValueError, match="notes.json cannot be read as a lattice study"):
        run_study("notes.json")
    assert Path("notes.json").read_text() == content


def test_a_study_of_format_version_1_opens_and_resumes():
    content = json.loads((DATA / "study_version_1.json").read_text())
    dropped = content["pieces"].pop("16/16/2")
    Path("old.json").write_text(json.dumps(content))
    resumed = run_study("old.json")
    assert (resumed.sizes, resumed.volumes) == (content["sizes"], content["volumes"])
    assert content["pieces"].items() < Study.load("old.json").pieces.items()
    np.testing.assert_allclose(resumed.pieces["16/16/2"], dropped, rtol=1e-3)
    with pytest.raises(ValueError, match="at least five sizes"):
        resumed.continuum_limit(2, 2.0, "L2", "ll")


def test_a_fitted_lattice_thinned_and_in_full():
    """One y of the 48⁴ lattice, which enters the fits."""
    size, n, kept = 48, 3, Study.load(KEPT).integrand(48, 48)
    loop, peak = FreeLoop(size, BOX, "zero", None, None, economical=True), np.abs(kept).max(axis=-1)
    thinned = loop.integrands(n, CASES, VARIANTS)
    assert (np.abs(thinned - kept[..., n - 1]) < 1e-4 * peak).all()
    loop.rule = SiteRule(size, thinned=False)
    assert 0 < np.max(np.abs(loop.integrands(n, CASES, VARIANTS) - thinned) / peak) < 1e-3


def test_the_limit_of_a_series_with_logarithms_lies_within_its_error():
    a = BOX / np.arange(32, 100, 8)
    limit = power_counting_limit(a, 1 - 2 * a + a**2 * (3 + np.log(a) - np.log(a) ** 2) + a**3, (0.1, 0.001))
    assert abs(limit.value - 1.1) <= limit.error < 0.02
    with pytest.warns(UserWarning, match="L0"):
        Study.load(KEPT).continuum_limit(2, 2.0, "L0", "ll")


def test_translated_legs_differ_by_a_finite_size_effect():
    def difference(size):
        exact, economical = (
            FreeLoop(size, 0.49 * size, "zero", None, None, flag).integrands(1, CASES, ["L2"])
            for flag in (False, True)
        )
        np.testing.assert_array_equal(exact[1:], economical[1:])
        return np.abs(economical[0] / exact[0] - 1).max()

    assert difference(20) < min(1e-3, difference(12) / 10)


@pytest.mark.parametrize("reversed_mass", [False, True])
@pytest.mark.parametrize("method", [1, 2])
def test_the_centred_current_is_the_mean_over_y_and_minus_y(method, reversed_mass):
    geometry, bare = Geometry((8,) * 4, 0.2, wrap="zero"), 1 - np.sqrt(1 - 2 * 0.4)

    def summed(y, centred):
        free = unit_gauge_correlators(
            geometry, y, bare, 0, "cc", reversed_mass=reversed_mass, centred=centred
        )
        data = [free.pihat] if method == 1 else [free.moment, free.plain]
        return (hlbl.lattice.method1_sum if method == 1 else hlbl.lattice.method2_sum)(
            geometry, y, *data
        ).value

    centred, ahead, behind = summed([2] * 4, True), summed([2] * 4, False), summed([-2] * 4, False)
    assert centred == pytest.approx((ahead + behind) / 2, rel=1e-5) != ahead
    tuned = lepton_loop(8, 2.0, method, "L2", "cc", box=3.2, reversed_mass=reversed_mass, centred=True)
    factor = 1 + (1 - np.sqrt(1 + 2 * 0.4) if reversed_mass else bare)
    assert tuned.integrand[1] == pytest.approx(factor**2 * centred, rel=1e-5)
