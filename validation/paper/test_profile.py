"""The integrand in |y|, and its plots."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from independent.feynman import gauss
from support import EXACT, VARIANTS, exact_amu

import hlbl
from hlbl import M_MU
from hlbl.models import LeptonLoop, PionPole, ScalarLoop

LEPTON, LEPTON_AMU = LeptonLoop(M_MU), exact_amu("lepton", mass_ratio=1.0)
SCALAR, SCALAR_AMU = ScalarLoop(EXACT["scalar"][1]["mass_ratio"] * M_MU), EXACT["scalar"][1]["amu"]


def integral(model, variant, method, edges=(0, 0.02, 0.1, 0.5, 2, 6, 15), count=5, rtol=1e-4):
    y, weights = gauss(edges, count)
    profile = hlbl.integrand(model, y, variant, method, rtol)
    return profile, profile.contact + profile.value @ weights


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
def test_profiles_add_up_to_amu(variant):
    for method in (1, 2):
        profile, total = integral(LEPTON, variant, method)
        assert profile.contact == 0
        assert total == pytest.approx(LEPTON_AMU, rel=1e-4, abs=0)
    profile, total = integral(SCALAR, variant, 1)
    assert total == pytest.approx(SCALAR_AMU, rel=1e-4, abs=0)
    assert (profile.contact == 0) == (variant in ("L2", "RBC", hlbl.Lambda(0.4)))  # these vanish at y = 0


def test_the_poles_profile_adds_up_to_amu():
    total = integral(PionPole(600), "L2", 2, (0, 0.3, 1.2, 4), 7, rtol=1e-3)[1]
    assert total == pytest.approx(exact_amu("pole_vmd", mass=600), rel=1e-4, abs=0)


def test_against_a_plain_integral_over_x():
    """Method 2 as printed, from public functions alone."""
    y, variant = np.array([0.7, 0, 0, 0]), hlbl.Lambda(0.4)
    (r, r_weights), (theta, theta_weights) = (
        gauss([0, 0.03, 0.2, 0.5, 0.7, 0.9, 1.5, 4, 12], 14),
        gauss([0, 0.3, 1, np.pi], 14),
    )
    r, total = r[:, None], 0
    offset = np.stack([r * np.cos(theta), r * np.sin(theta), 0 * r * theta, 0 * r * theta], axis=-1)
    for centre, other in ((0 * y, y), (y, 0 * y)):
        x = centre + offset
        share = 1 / (1 + (r**2 / np.sum((x - other) ** 2, axis=-1)) ** 4)
        b = hlbl.kernel(x, x - y, variant).swapaxes(-3, -1)
        combined = hlbl.kernel(x, y, variant) + hlbl.kernel(y, x, variant).swapaxes(-3, -2) - b
        moment, shift = LEPTON.reference(x, y)
        values = np.sum(combined * moment + b * shift, axis=(2, 3, 4, 5))
        total += r_weights @ (4 * np.pi * r**3 * np.sin(theta) ** 2 * share * values) @ theta_weights
    expected = 2 * (4 * np.pi * hlbl.ALPHA) ** 3 / 3 * 2 * np.pi**2 * y[0] ** 3 * total
    assert hlbl.integrand(LEPTON, y[0], variant, 2).value == pytest.approx(expected, rel=1e-4, abs=0)


def test_l2_and_l3_give_one_profile_in_method_2():
    """The paper says so of the pole. The lepton's reference contraction is not conserved."""

    def both(model):
        return [hlbl.integrand(model, [0.1, 0.8], variant, 2).value for variant in ("L2", "L3")]

    np.testing.assert_allclose(*both(PionPole(400)), rtol=1e-5)
    assert not np.allclose(*both(LEPTON), rtol=1e-2, atol=0)


@pytest.mark.parametrize(
    ("model", "variant", "method"), [(SCALAR, "L0", 1), (LeptonLoop(0.1 * M_MU), VARIANTS[4], 2)]
)
def test_errors_are_honest_down_to_short_lengths(model, variant, method):
    y = np.geomspace(0.01, 20, 12)
    profile = hlbl.integrand(model, y, variant, method)
    with pytest.warns(hlbl.ToleranceWarning, match="of its peak"):
        finer = hlbl.integrand(model, y, variant, method, rtol=1e-9)
    assert profile.converged
    assert not finer.converged
    assert (np.abs(profile.value - finer.value) <= profile.error).all()
    assert profile.error.max() < 1e-4 * np.abs(profile.value).max()


def test_partial_sums_and_tails():
    profile = pickle.loads(pickle.dumps(hlbl.integrand(SCALAR, [0, 0.3, 2.5, 100], "L0")))
    sums = profile.partial_sums()
    assert sums[0] == profile.contact != 0
    assert sums[-1] == pytest.approx(SCALAR_AMU, rel=1e-4, abs=0)
    y, weights = gauss([0.3, 1, 2.5], 8)
    assert sums[2] - sums[1] == pytest.approx(
        weights @ hlbl.integrand(SCALAR, y, "L0").value, rel=1e-4, abs=0
    )
    for cut in (0.3, 2.5):
        below, beyond = profile.partial_sum(cut), profile.tail(cut)
        assert (
            abs(below.value + beyond.value - SCALAR_AMU) < below.error + beyond.error < 1e-3 * abs(SCALAR_AMU)
        )


def test_lengths_in_fermi():
    natural, fermi = hlbl.integrand(LEPTON, [[hlbl.FM]]), hlbl.integrand(LEPTON, [[1.0]], unit="fm")
    assert pytest.approx(0.535448, abs=1e-6) == hlbl.FM
    np.testing.assert_allclose(fermi.value, natural.value * hlbl.FM, rtol=1e-12)
    assert fermi.value.shape == (1, 1)
    assert fermi.tail(3).value == pytest.approx(natural.tail(3 * hlbl.FM).value, rel=1e-12, abs=0)


def test_bad_arguments():
    for y in (-1, np.nan, 5000, 1e-19):
        with pytest.raises(ValueError, match="range"):
            hlbl.integrand(LEPTON, [1, y])
    with pytest.raises(ValueError, match="unit"):
        hlbl.integrand(LEPTON, 1, unit="GeV")
    assert hlbl.integrand(LEPTON, []).value.shape == (0,)


def test_plots_show_the_data_and_keep_labels_as_text():
    profile = hlbl.integrand(SCALAR, [2, 0.5, 1], "L0", unit="fm")
    ax = hlbl.plot.profiles(profile, [r"_cost $\nonsense$"])
    np.testing.assert_array_equal(
        ax.lines[-1].get_xydata(), np.c_[profile.y, 1e11 * profile.value][[1, 2, 0]]
    )
    hlbl.plot.save(ax, "profile.svg")
    assert r"_cost \$\nonsense\$ (-141" in ax.get_legend().get_texts()[0].get_text()
    with pytest.raises(FileExistsError):
        hlbl.plot.save(ax, "profile.svg")
    assert [path.name for path in Path().iterdir()] == ["profile.svg"]
    assert len(hlbl.plot.weight_functions(0.4, 0.6, [1, 2]).axes) == 8
