"""`hlbl lattice kernel`."""

from hlbl.cli.lattice.options import add_geometry, make_geometry
from hlbl.cli.parsing import Commands, Options, numbers


def register(group: Commands) -> None:
    example = (
        "hlbl lattice kernel k.h5 --extents 16 8 8 8 --spacing 0.04 --y 2 2 2 2 --axes tzyx --lorentz xyzt"
    )
    parser = group.add("kernel", "Write the kernel of a whole lattice to HDF5.", example, _export)
    parser.add_argument("file", metavar="FILE", help="The HDF5 file to write.")
    parser.add_argument(
        "--y",
        nargs="+",
        required=True,
        metavar="COMPONENT",
        help="The vertex y, as four integers in Lorentz order.",
    )
    parser.add_argument("--float32", action="store_true", help="Store single precision.")
    add_geometry(parser)
    parser.common("method", "variant", "threads", "table", "force")


def _export(options: Options) -> None:
    from hlbl.lattice import write_kernel

    write_kernel(
        options.file,
        make_geometry(options),
        numbers(options.y, "--y", 4),
        options.variant,
        options.method,
        dtype="float32" if options.float32 else "float64",
        overwrite=options.force,
        threads=options.threads,
        table=options.table,
    )
