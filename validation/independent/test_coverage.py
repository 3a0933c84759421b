"""The error bar covers the truth as often as it says."""

import pytest
from pulls import CASES, pulls


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.__name__)
def test_pulls_have_unit_width(case):
    """With 600 repeats the width scatters by 0.03, and the mean by 0.04."""
    found = pulls(case, 600, seed=0)
    assert 0.85 < found.std() < 1.15 and abs(found.mean()) < 0.3
