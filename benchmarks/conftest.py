"""Prints each benchmark per item, beside a yardstick from the same run."""

import pytest

RESULTS = {}


@pytest.fixture
def measure(benchmark, request):
    def measure(function, items=1, rounds=5):
        benchmark.extra_info["items"] = items
        benchmark.pedantic(function, rounds=rounds, warmup_rounds=int(rounds > 1))
        if benchmark.stats:
            RESULTS[request.node.name] = benchmark.stats.stats.median / items

    return measure


def pytest_terminal_summary(terminalreporter):
    if "test_yardstick" in RESULTS:
        terminalreporter.section("time per item, and in units of the yardstick (one scipy k0e)")
        for name, seconds in RESULTS.items():
            terminalreporter.write_line(
                f"{name[5:]:<44} {seconds * 1e6:14.3f} us {seconds / RESULTS['test_yardstick']:14.1f}"
            )
