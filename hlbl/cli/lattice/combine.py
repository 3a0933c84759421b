"""`hlbl lattice combine`."""

from functools import partial

from hlbl._support.files import check_writable
from hlbl.cli.lattice.analyse import show_result
from hlbl.cli.parsing import Commands, Options, UsageError, uncertain


def register(group: Commands) -> None:
    example = "hlbl lattice combine connected.json disconnected.json"
    parser = group.add("combine", "Add saved results, with all their correlations.", example, _run)
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="The results, from 'hlbl lattice analyse' with --save or --json.",
    )
    parser.add_argument(
        "--factors",
        type=partial(uncertain, flag="--factors"),
        nargs="+",
        metavar="C",
        help="Multiply each by one of these; 1 -1 gives a difference, and '0.98(1)' has an error.",
    )
    parser.common("save", "json", "force")


def _run(options: Options) -> None:
    from hlbl.lattice import LatticeAmu

    factors = options.factors or [1.0] * len(options.files)
    if len(factors) != len(options.files):
        raise UsageError(f"--factors needs one number for each of the {len(options.files)} files")
    if options.save:
        check_writable(options.save, options.force)
    first, *others = (LatticeAmu.load(path) * c for path, c in zip(options.files, factors, strict=True))
    show_result(options, sum(others, first), {})
