"""What "the same" means, and the plain formulas that the laws compare with."""

import warnings

import numpy as np
import pytest
from doors import LENGTHS
from hypothesis import given, settings
from hypothesis import strategies as st

# Short random chains may rightly draw a diagnostic. A law that is about a warning records them itself.
TOLERATE_DIAGNOSTICS = pytest.mark.filterwarnings("ignore::UserWarning")


def for_all(examples, law):
    """Runs `law(draw)` on that many examples, where the number depends on the door."""

    @settings(max_examples=examples)
    @given(st.data())
    def run(data):
        law(data.draw)

    run()


def assert_same(first, second, rounding=1e-9):
    """Equal numbers would miss a lost correlation, so the difference must have no error either."""
    difference = first - second
    assert abs(float(difference)) <= rounding * abs(float(second)), "the values differ"
    assert first.error == pytest.approx(second.error, rel=1000 * rounding), "the errors differ"
    assert difference.error <= 1000 * rounding * second.error, f"a correlation is lost: {difference.budget}"


def integrals(sample):
    """The trapezoid from f(0) = 0 on each configuration."""
    f = np.pad(sample.f.mean(axis=1), [(0, 0), (1, 0)])
    return (f[:, 1:] + f[:, :-1]) / 2 @ np.diff(LENGTHS, prepend=0)


def plain_value(sample):
    return np.average(integrals(sample), weights=sample.weights)


def error_of_mean(values):
    return np.std(values, ddof=1) / np.sqrt(len(values))


def with_warnings(action):
    """What `action()` returns, and the text of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        outcome = action()
    return outcome, "\n".join(str(one.message) for one in caught if issubclass(one.category, UserWarning))


def messages(action):
    """The text of the warnings of `action()`, or of its refusal."""
    try:
        return with_warnings(action)[1]
    except ValueError as refusal:
        return str(refusal)
