"""`hlbl validate`."""

from hlbl import published
from hlbl._support.progress import progress_bar
from hlbl.cli.parsing import Commands, Options, report
from hlbl.qed.table import use_table

_GROUPS = ("weights", "lepton", "pole", "scalar", "qed")


def register(commands: Commands) -> None:
    parser = commands.add(
        "validate",
        "Recompute the paper's continuum tables, and QED's terms.",
        "hlbl validate --only lepton scalar",
        _run,
    )
    parser.add_argument(
        "--only", nargs="+", choices=_GROUPS, default=_GROUPS, help="Recompute only these tables."
    )
    parser.common("table", "json")


def _run(options: Options) -> int:
    use_table(options.table)
    cases = [case for name, case in published.continuum_cases().items() if name.split()[0] in options.only]
    rows = []
    with progress_bar(len(cases), "validating") as done:
        for case in cases:
            rows += case()
            done()
    failed = sum(not row.passed for row in rows)
    summary = f"{len(rows) - failed} of {len(rows)} values agree with the exact ones"
    text = f"{published.format_rows(rows)}\n\n{summary}"
    report(options, {"passed": not failed, "rows": [row.record() for row in rows]}, text)
    return int(failed > 0)
