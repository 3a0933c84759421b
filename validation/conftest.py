import json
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


@pytest.hookimpl(tryfirst=True)
def pytest_cmdline_main(config):
    """The whole suite runs in two processes, where pytest-xdist is installed and -n is not given."""
    is_whole = all(os.path.isdir(argument) for argument in config.args)
    if is_whole and not hasattr(config, "workerinput") and getattr(config.option, "numprocesses", 0) is None:
        config.option.numprocesses = 0 if config.option.usepdb else 2
        if config.option.numprocesses:
            config.option.dist = "loadgroup"
            # The workers parse the options anew.
            os.environ["PYTEST_ADDOPTS"] = os.environ.get("PYTEST_ADDOPTS", "") + " --dist loadgroup"
            os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin on the other's core


def pytest_collection_modifyitems(config, items):
    """Long checks run only when they are asked for. The manual's tutorials come first, as they are slow."""
    if not config.option.markexpr and all(os.path.isdir(argument) for argument in config.args):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("long")])
        items[:] = [item for item in items if not item.get_closest_marker("long")]
    items.sort(key=lambda item: not item.name.startswith("test_the_manual["))


@pytest.fixture
def shown_rows(record_property):
    """Rows of the paper's tables, to be printed after the tests."""
    rows = []
    yield rows
    record_property("rows", json.dumps([vars(row) for row in rows]))


def pytest_terminal_summary(terminalreporter):
    from hlbl.published import Row, format_rows

    reports = [
        report for kind in terminalreporter.stats.values() for report in kind if hasattr(report, "when")
    ]
    texts = [
        text for report in reports for name, text in getattr(report, "user_properties", ()) if name == "rows"
    ]
    rows = [Row(**row) for text in texts for row in json.loads(text)]
    if rows:
        tables = list(dict.fromkeys(row.table for row in rows))
        terminalreporter.section("the paper's tables")
        terminalreporter.write_line(format_rows(sorted(rows, key=lambda row: tables.index(row.table))))
