"""`hlbl table build | info | verify`."""

from typing import Any

from hlbl.cli.parsing import FORMER, Commands, Options, UsageError, report
from hlbl.qed.table import DEFAULT_RANGE, DEFAULT_TOLERANCE, as_table


def register(commands: Commands) -> None:
    group = commands.add("table", "Build, describe or check a kernel table.", "hlbl table info").subcommands()

    parser = group.add(
        "build",
        "Compute a table from scratch.",
        "hlbl table build small.h5 --range 1 --tolerance 1e-2",
        _build,
    )
    parser.add_argument("file", nargs="?", metavar="FILE", help="The file to write (default: kernel.h5).")
    parser.add_argument("-o", "--output", metavar="FILE", help=FORMER)
    parser.add_argument(
        "--range",
        type=float,
        default=DEFAULT_RANGE,
        help="Cover triangles up to this longest side, from 1 to 5000 (default: %(default)s).",
    )
    parser.add_argument(
        "--tolerance",
        type=float,
        default=DEFAULT_TOLERANCE,
        help="Aim for this relative error, from 3e-7 to 1e-2 (default: %(default)s).",
    )
    parser.common("force", "threads", "json")

    info = group.add(
        "info", "Print a table's version, parameters and measured error.", "hlbl table info --json", _info
    )
    verify = group.add(
        "verify",
        "Check a table's checksum, and compare it with the table-free kernel.",
        "hlbl table verify --lengths 1",
        _verify,
    )
    for parser in (info, verify):
        parser.add_argument(
            "file", nargs="?", metavar="FILE", help="The table (default: $HLBL_TABLE, or the shipped one)."
        )
        parser.common("json")
    verify.add_argument(
        "--lengths", type=int, default=10, metavar="N", help="Try N values of |x| (default: %(default)s)."
    )
    verify.common("threads")


def _show(options: Options, record: dict[str, Any]) -> None:
    report(
        options,
        record,
        "\n".join(
            f"{name:<15} {value:{'.4g' if isinstance(value, float) else ''}}"
            for name, value in record.items()
        ),
    )


def _build(options: Options) -> None:
    from hlbl.qed.build import build_table

    if options.file and options.output:
        raise UsageError("name the file once")
    path = options.file or options.output or "kernel.h5"
    _show(
        options,
        build_table(
            path, options.range, options.tolerance, overwrite=options.force, threads=options.threads
        ).info(),
    )


def _info(options: Options) -> None:
    table = as_table(options.file)
    _show(options, {**table.info(), "vector_path": table.vector_path})


def _verify(options: Options) -> int:
    from hlbl.qed.build import measure_error

    table = as_table(options.file)
    found = measure_error(table, options.lengths, seed=1, threads=options.threads)
    tolerance = table.info()["tolerance"]
    _show(
        options,
        {
            "path": str(table.path),
            **found._asdict(),
            "tolerance": tolerance,
            "ok": found.max_error <= tolerance,
        },
    )
    return int(not found.max_error <= tolerance)
