"""`hlbl lattice example`."""

from pathlib import Path
from typing import Any

from hlbl._support.files import atomic_path, check_writable
from hlbl.cli.parsing import Commands, Options


def register(group: Commands) -> None:
    example = "hlbl lattice example pion.h5 --configurations 4"
    parser = group.add("example", "Write a small ensemble with a known a_mu.", example, _write)
    add = parser.add_argument
    add("file", metavar="FILE", help="The HDF5 file to write.")
    add(
        "--many-sources",
        action="store_true",
        help="Write 17 sources, and beside FILE their origins and the vertices y between them.",
    )
    add(
        "--configurations",
        type=int,
        metavar="N",
        help="Draw N (default: 400 of 2 MB, or with many sources 24 of 42 MB).",
    )
    add("--seed", type=int, default=0, metavar="N", help="Seed the random numbers (default: %(default)s).")
    parser.common("force")


def _write(options: Options) -> None:
    from hlbl.lattice import write_pion_ensemble

    many, count = options.many_sources, options.configurations
    tables = [
        check_writable(Path(options.file).with_suffix(end), options.force)
        for end in (".origins", ".vertices") * many
    ]
    count = (24 if many else 400) if count is None else count
    made = write_pion_ensemble(options.file, count, options.seed, overwrite=options.force, many_sources=many)
    contents: list[list[Any]] = [[("conf", "origin", *"txyz"), *made.origins], made.ys]
    for path, rows in zip(tables, contents, strict=False):
        with atomic_path(path, options.force) as partial:
            partial.write_text("".join(" ".join(map(str, row)) + "\n" for row in rows))
    print(
        made.geometry,
        f"sources in {tables[0]}, and y in {tables[1]}" if many else f"ys = {made.ys}",
        made.pole,
        sep="\n",
    )
