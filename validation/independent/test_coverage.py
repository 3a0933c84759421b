"""Law A7: the error bar covers the truth as often as it says."""

import numpy as np
import pytest
from pulls import CASES, pulls, with_fitted_tail

# Slow cases have fewer than 600.
REPEATS = {
    "mixed_steps": 300,
    "length_with_its_own_step": 300,
    "replicas_with_two_steps": 300,
    "term_with_its_own_bins": 300,
    "fitted_tail": 200,
}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.__name__)
def test_pulls_have_unit_width(case):
    """With 600 repeats the width scatters by 0.03, and the mean by 0.04; with 200, by 0.05 and 0.07."""
    found = pulls(case, REPEATS.get(case.__name__, 600), seed=0)
    assert 0.85 < found.std() < 1.15 and abs(found.mean()) < 0.3


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("noise", "start"), [(1, 0.8), (0.3, 0.5), (0.03, 1.0)])
def test_data_of_the_fitted_form_have_no_large_systematic_error(noise, start):
    """The noise of a short window is no sign of a wrong form. Few seeds show that mistake, so try many."""
    for seed in range(50):
        budget = with_fitted_tail(np.random.default_rng(seed), noise, start).budget
        assert max(budget.values()) < 3 * budget["statistics"], (seed, budget)
