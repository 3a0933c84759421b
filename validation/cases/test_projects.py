"""From several ensembles to a paper: windows, corrections, fits and saved results."""

import warnings

import gvar
import numpy as np
import pytest
from scipy.signal import lfilter

import hlbl
from hlbl.lattice import Ensemble, Geometry, LatticeAmu, finite_volume
from hlbl.models import LeptonLoop, PionPole, ScalarLoop, in_diagram

VARIANT = hlbl.Lambda(0.4)
STRANGE = LeptonLoop(500, charge=1 / 3, colours=3)
BOX, VERTICES = Geometry((24,) * 4, spacing_fm=0.0854, wrap_weight="zero"), [[6] * 4]


def close_to(value, rel):
    return pytest.approx(value, rel=rel, abs=0)


def profile(model, lengths):
    return hlbl.integrand(in_diagram(model, "connected"), lengths, VARIANT, 2, unit="fm")


def measured(model, lengths, name="A", noise=1e-6, seed=0):
    f = profile(model, lengths).value * np.random.default_rng(seed).normal(1, noise, (200, len(lengths)))
    return Ensemble(None, lengths, f, 2, VARIANT, flavours="light", name=name, unit="fm")


def pole_at(scale):
    """The pole of the same lattice numbers, if the spacing is larger by this factor."""
    return PionPole(416 / scale, m_v=775.49 / scale, f_pi=92.4 / scale)


def result_or_complaint(call):
    """None if the call is refused, or warns about the correction."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = call()
        except ValueError as error:
            assert "correction" in str(error)
            return None
    return None if any("correction" in str(warning.message) for warning in caught) else result


@pytest.fixture(scope="module")
def in_a_box():
    correction = finite_volume(in_diagram(PionPole(416), "connected"), BOX, VERTICES, VARIANT, 2)
    f = correction.finite * np.random.default_rng(0).normal(1, 0.01, (100, 1))
    return Ensemble(BOX, VERTICES, f, 2, VARIANT, flavours="light", name="A"), correction


def test_two_ensembles_of_one_spacing_share_the_trapezoids_bias():
    lengths = 0.1727 * np.arange(1, 11)
    small = measured(STRANGE, lengths, "small", noise=0.05, seed=1).analyse(unit="fm")
    large = measured(STRANGE, lengths, "large", noise=0.05, seed=2).analyse(unit="fm")
    statistics = np.hypot(small.budget["statistics"], large.budget["statistics"])
    assert (large.to_gvar() - small.to_gvar()).sdev == close_to(statistics, 0.5)


def test_a_correction_of_central_values_with_an_uncertain_model(in_a_box):
    data, correction = in_a_box
    model = PionPole(416, f_pi=gvar.gvar(92.4, 3))
    result = result_or_complaint(lambda: data.analyse(model, finite_volume=correction))
    if result is not None:
        from_the_pole = result.finite_volume.value + result.tail.value  # both go like 1/F_pi^2
        assert result.budget["parameters"] == close_to(2 * 3 / 92.4 * from_the_pole, 0.02)


def test_a_correction_that_lacks_the_pion_loop(in_a_box):
    data, correction = in_a_box
    model = PionPole(416) + ScalarLoop(416)
    assert result_or_complaint(lambda: data.analyse(model, finite_volume=correction)) is None


def test_masses_that_follow_the_spacing_count_once():
    spacing = gvar.gvar(0.05, 0.0005)
    data = measured(pole_at(1), 0.1 * np.arange(1, 6))
    result = data.analyse(pole_at(spacing / 0.05), unit="fm", spacing_error=spacing, subtract=True)
    central, shifted = (hlbl.amu(in_diagram(pole_at(scale), "connected")).value for scale in (1, 1.01))
    assert result.error == close_to(shifted - central, 0.35)


def test_the_spacings_error_of_a_window_in_fm():
    result = measured(pole_at(1), 0.1 * np.arange(1, 16)).analyse(cut=1.0, unit="fm", spacing_error=0.01)
    central, shifted = (profile(pole_at(scale), [1.0]).partial_sum(1.0).value for scale in (1, 1.01))
    assert result.budget["spacing"] == pytest.approx(abs(shifted - central), abs=0.005 * central)


def test_a_loaded_result_converts_like_the_original(tmp_path):
    model = PionPole(416, f_pi=gvar.gvar(92.4, 3))
    result = measured(PionPole(416), [0.3, 0.6, 0.9], noise=0.1).analyse(model, unit="fm")
    result.save(tmp_path / "result.json")
    loaded = LatticeAmu.load(tmp_path / "result.json")
    assert (loaded - result).error < 1e-6 * result.error
    assert (loaded.to_gvar() - result.to_gvar()).sdev < 1e-6 * result.error


def test_a_loaded_result_knows_its_cut(tmp_path):
    measured(PionPole(416), [0.3, 0.6, 0.9], noise=0.1).analyse(cut=0.6, unit="fm").save(
        tmp_path / "result.json"
    )
    loaded = LatticeAmu.load(tmp_path / "result.json")
    assert (loaded.cut, loaded.unit) == (0.6, "fm")


def test_diagrams_that_are_converted_one_by_one():
    generator = np.random.default_rng(0)
    slow = lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], generator.normal(size=(4000, 1)), axis=0)
    lengths = 0.02 * np.arange(1, 5)
    results = []
    for share in (34 / 9, -25 / 9):
        f = 1e-10 * share * lengths * (1 + 0.2 * slow + 0.1 * generator.normal(size=(4000, 4)))
        results.append(Ensemble(None, lengths, f, name="A").analyse())
    connected, disconnected = results
    assert (connected.to_gvar() + disconnected.to_gvar()).sdev == close_to(
        (connected + disconnected).error, 0.15
    )


def test_the_figures_plateau_meets_its_total():
    pytest.importorskip("matplotlib")
    result = measured(STRANGE, 0.1727 * np.arange(1, 9), noise=0.01).analyse(
        STRANGE, unit="fm", subtract=True
    )
    handles, labels = hlbl.plot.analysis(result).axes[1].get_legend_handles_labels()
    at_the_cut = handles[labels.index("with tail")].lines[0].get_ydata()[-1]
    assert at_the_cut == close_to(1e11 * result.value, 0.005)
