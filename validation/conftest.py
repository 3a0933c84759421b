import os
import shlex

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    max_examples=60,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _away_from_the_checkout(tmp_path, monkeypatch):
    """Subprocesses then import the installed package, and files land in a scratch directory."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _approx_is_relative(monkeypatch):
    """pytest's default absolute tolerance of 1e-12 would swamp every relative one on a_μ."""
    approx = pytest.approx

    def relative(expected, rel=None, abs=None):
        return approx(expected, rel or 1e-6, 0) if abs is None else approx(expected, rel, abs)

    monkeypatch.setattr(pytest, "approx", relative)


def pytest_configure():
    os.environ.pop("HLBL_TABLE", None)


@pytest.fixture
def call(capsys):
    """Runs a command line in this process, and returns its output."""
    from hlbl.cli import main

    def call(line, status=0):
        found, output = main(shlex.split(line)), capsys.readouterr()
        assert found == status, output.err
        return output

    return call


@pytest.fixture
def pyerrors():
    """It needs scipy.odr, which SciPy is going to drop, so a broken import skips too."""
    return pytest.importorskip("pyerrors", exc_type=ImportError)


ROWS = []


@pytest.fixture
def shown_rows():
    """Rows of the paper's tables, to be printed after the tests."""
    return ROWS


def pytest_terminal_summary(terminalreporter):
    if ROWS:
        from hlbl.published import format_rows

        terminalreporter.section("the paper's tables")
        terminalreporter.write_line(format_rows(ROWS))
