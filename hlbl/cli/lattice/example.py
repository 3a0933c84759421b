"""`hlbl lattice example`."""

from hlbl.cli.parsing import Commands, Options


def register(group: Commands) -> None:
    example = "hlbl lattice example pion.h5 --configurations 4"
    parser = group.add("example", "Write a small ensemble with a known a_mu.", example, _write)
    add = parser.add_argument
    add("file", metavar="FILE", help="The HDF5 file to write.")
    add(
        "--configurations",
        type=int,
        default=400,
        metavar="N",
        help="Draw N, of 2 MB each (default: %(default)s).",
    )
    add("--seed", type=int, default=0, metavar="N", help="Seed the random numbers (default: %(default)s).")
    parser.common("force")


def _write(options: Options) -> None:
    from hlbl.lattice import write_pion_ensemble

    made = write_pion_ensemble(options.file, options.configurations, options.seed, overwrite=options.force)
    print(f"{made.geometry}\nys = {made.ys}\n{made.pole}")
