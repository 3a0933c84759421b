"""What the lattice commands share: the geometry's options, and running under mpiexec."""

import os
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from hlbl._support.errors import warn
from hlbl.cli.parsing import Options, Parser, UsageError, check_plot, numbers

if TYPE_CHECKING:
    from hlbl.lattice import Geometry

WRAP_HELP = "Count the coordinate L/2 as negative, zero or positive (default: %(default)s)."
_GEOMETRY = (
    "spacing",
    "spacing_fm",
    "axes",
    "lorentz",
    "wrap",
    "wrap_weight",
    "wrap_difference",
    "open_time",
    "origin",
)
# How MPICH, Intel MPI and Open MPI tell a process the number of ranks.
_RANK_COUNTS = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE")
# srun sets this with or without MPI, and an mpiexec within a job may inherit it, so it counts last.
_TASK_COUNTS = (*_RANK_COUNTS, "SLURM_STEP_NUM_TASKS")
_NO_MPI = "the launcher's tasks share one command, so give them --no-mpi if they are independent jobs"


def add_geometry(parser: Parser, title: str = "the geometry", required: bool = True) -> None:
    group = parser.add_argument_group(title)
    group.add_argument(
        "--extents",
        type=int,
        nargs=4,
        required=required,
        metavar=("T", "X", "Y", "Z"),
        help="The lattice's four sizes, in the order of --axes.",
    )
    spacing = group.add_mutually_exclusive_group(required=required)
    spacing.add_argument(
        "--spacing", type=float, metavar="AM", help="The lattice spacing times the muon's mass."
    )
    spacing.add_argument("--spacing-fm", type=float, metavar="A", help="The lattice spacing in fm.")
    group.add_argument(
        "--axes", default="txyz", help="The directions of the array's site axes (default: %(default)s)."
    )
    group.add_argument(
        "--lorentz", default="txyz", help="The directions of the Lorentz index (default: %(default)s)."
    )
    group.add_argument("--wrap", default="negative", help=WRAP_HELP)
    group.add_argument(
        "--wrap-weight",
        metavar="WRAP",
        help="The same where x is a factor, and not an argument of the kernel (default: as --wrap).",
    )
    group.add_argument(
        "--wrap-difference",
        action="store_true",
        help="Wrap x - y too, where it is an argument of the kernel.",
    )
    group.add_argument("--open-time", action="store_true", help="Time has open boundaries.")
    group.add_argument(
        "--origin",
        type=int,
        nargs=4,
        metavar=("T", "X", "Y", "Z"),
        help="The array index of the vertex 0 (default: 0 0 0 0).",
    )


def make_geometry(options: Options) -> "Geometry":
    from hlbl.lattice import Geometry

    return Geometry(
        options.extents,
        **{name: getattr(options, name) for name in _GEOMETRY if getattr(options, name) is not None},
    )


def add_vertices(parser: Parser) -> None:
    vertices = parser.add_mutually_exclusive_group(required=True)
    vertices.add_argument(
        "--y",
        nargs="+",
        action="extend",
        metavar="COMPONENT",
        help="The vertices y, as four integers each, in Lorentz order.",
    )
    vertices.add_argument(
        "--diagonal", type=int, nargs="+", metavar="N", help="Take y = N (1, 1, 1, 1) for each N."
    )


def make_vertices(options: Options) -> list[list[int]]:
    if options.diagonal:
        return [[n] * 4 for n in options.diagonal]
    values = np.array(numbers(options.y, "--y"))
    if len(values) % 4 or not (np.abs(values) < 1e9).all() or (values % 1).any():
        raise UsageError("--y takes four integers for each vertex")
    return [[int(value) for value in vertex] for vertex in values.reshape(-1, 4)]


def expanded(words: list[str]) -> list[str]:
    """The names of --configs, with ranges such as 100-900:20 written out."""
    from hlbl.lattice.files.jobs import MOST_CONFIGURATIONS

    names: list[str] = []
    for word in " ".join(words).replace(",", " ").split():
        found = re.fullmatch(r"(\d+)-(\d+)(?::([1-9]\d*))?", word)
        if found is None:
            names.append(word)
            continue
        first = int(found[1])
        last = int(found[2])
        step = int(found[3] or 1)
        if not 0 <= (last - first) // step < MOST_CONFIGURATIONS - len(names):
            raise UsageError(
                f"--configs takes rising ranges of at most {MOST_CONFIGURATIONS} names, not {word}"
            )
        names += [str(k).zfill(len(found[1])) for k in range(first, last + 1, step)]
    return names


def on_all_ranks(
    options: Options, work: Callable[[Any], Any], show: Callable[[Any], None], implied: bool = True
) -> int:
    """Runs work(comm) everywhere, and show(result) on the first rank. If `implied`, mpiexec means --mpi."""
    from hlbl.lattice import mpi

    launched = any(_count_in(name) > 1 for name in _RANK_COUNTS)
    unasked = implied and launched and not options.mpi and not options.no_mpi
    comm = None
    if options.mpi or unasked:
        comm = _joined_world(unasked)
    prints = mpi.rank_and_size(comm)[0] == 0
    try:
        mpi.gather_results(comm, lambda: check_plot(options))
        result = work(comm)
    except Exception as error:
        # Every rank fails together, and one line is enough.
        if not prints:
            return 1
        if unasked and isinstance(error, mpi.Disagreement):
            raise mpi.Disagreement(f"{error}; {_NO_MPI}") from None
        raise (OSError(error) if isinstance(error, mpi.RemoteError) else error) from None
    if prints:
        show(result)
    return 0


def _count_in(variable: str) -> int:
    """0 if the environment has no such number."""
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else 0


def _joined_world(unasked: bool) -> Any:
    """With a warning if it lacks some of the launcher's tasks."""
    from hlbl.lattice import mpi

    try:
        comm = mpi.world()
    except ImportError as error:
        if unasked:
            raise ImportError(f"{error}; {_NO_MPI}") from None
        raise
    rank, size = mpi.rank_and_size(comm)
    variables = [name for name in _TASK_COUNTS if _count_in(name)]
    if rank == 0 and variables and size < _count_in(variables[0]):
        warn(
            f"the launcher started {_count_in(variables[0])} tasks ({variables[0]}), but MPI joins only "
            f"{size}, so the others may repeat this work; build mpi4py against the launcher's MPI, "
            "choose a plugin with srun --mpi=, or give independent tasks --no-mpi"
        )
    return comm
