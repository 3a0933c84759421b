"""`hlbl lattice table`."""

from pathlib import Path

from hlbl.cli.parsing import Commands, Options, UsageError


def register(group: Commands) -> None:
    example = "hlbl lattice table connected.json disconnected.json --names connected 2+2"
    parser = group.add("table", "Print saved results and their budgets in LaTeX or CSV.", example, _run)
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="The results, from 'analyse' or 'combine' with --save."
    )
    parser.add_argument(
        "--names", nargs="+", metavar="NAME", help="Call them so (default: the names of the files)."
    )
    parser.add_argument(
        "--format", choices=("latex", "csv"), default="latex", help="The format (default: %(default)s)."
    )
    parser.add_argument(
        "--exponent", type=int, metavar="N", help="Use units of 10^N (default: -11 for the muon)."
    )
    parser.add_argument(
        "--digits",
        type=int,
        default=2,
        metavar="N",
        help="Show N digits of each error in LaTeX (default: %(default)s).",
    )


def _run(options: Options) -> None:
    from hlbl.lattice import LatticeAmu, paper_table

    names = options.names or _names_of(options.files)
    if len(names) != len(options.files):
        raise UsageError(f"--names needs one name for each of the {len(options.files)} files")
    repeated = [name for name in names if names.count(name) > 1]
    if repeated:
        raise UsageError(f"two results are called {repeated[0]!r}; give each its own name with --names")
    results = {name: LatticeAmu.load(path) for name, path in zip(names, options.files, strict=True)}
    print(paper_table(results, options.format, exponent=options.exponent, digits=options.digits), end="")


def _names_of(files: list[str]) -> list[str]:
    """Without folder and ending, if that tells them apart."""
    stems = [Path(file).stem for file in files]
    return stems if len(set(stems)) == len(stems) else files
