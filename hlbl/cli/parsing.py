"""What the subcommands share: their parser, their common options and their output."""

import argparse
import re
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from hlbl._support.foreign import give_name
from hlbl._support.formats import json_text
from hlbl.qed.variants import Variant, named_variant

Options = argparse.Namespace
# The help of a former spelling, which works but is not taught.
FORMER = argparse.SUPPRESS


class UsageError(Exception):
    pass


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(
            **settings,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
            add_help=False,
        )
        self.add_argument("-h", "--help", action="help", help="Show this help.")
        self.add_argument(
            "--traceback",
            action="store_true",
            default=argparse.SUPPRESS,  # so that a subcommand does not undo it
            help="After an error, show where in the code it arose.",
        )
        # So that -1e-3 and -1,2,3,4 are values rather than options.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf|nan)", re.IGNORECASE)

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see '{self.prog} --help')")

    def subcommands(self) -> "Commands":
        return Commands(self.add_subparsers(required=True, metavar="COMMAND"))

    def with_subcommands(self) -> list["Parser"]:
        """This command, and all below it."""
        choices = (
            action.choices for action in self._actions if isinstance(action, argparse._SubParsersAction)
        )
        return [
            self,
            *(below for named in choices for one in named.values() for below in one.with_subcommands()),
        ]

    def common(self, *names: str) -> None:
        for name in names:
            if name == "mpi":
                either = self.add_mutually_exclusive_group()
                either.add_argument("--mpi", **_COMMON["mpi"])
                either.add_argument("--no-mpi", **_COMMON["no-mpi"])
            else:
                self.add_argument("--method" if name == "estimator" else f"--{name}", **_COMMON[name])


class Commands:
    def __init__(self, subparsers: Any) -> None:
        self.subparsers = subparsers

    def add(
        self, name: str, summary: str, example: str, run: Callable[[Options], int | None] | None = None
    ) -> Parser:
        parser: Parser = self.subparsers.add_parser(
            name, help=summary, description=summary, epilog=f"example:\n  {example}"
        )
        parser.set_defaults(run=run)
        return parser


def variant(text: str) -> Variant:
    try:
        return named_variant(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is none of L0, L1, L2, L3, RBC or Lambda=0.4 with Lambda >= 0"
        ) from None


def uncertain(text: str, flag: str) -> Any:
    """A number, or one with an error such as 860(20) or 860+-20.

    The flag and its text name that error, so all commands that get both share it.
    """
    try:
        return float(text)
    except ValueError:
        if not re.fullmatch(r"[-+.\de]+\s*(\([.\d]+\)(e[-+]?\d+)?|(\+-|\+/-|±)\s*[-+.\de]+)", text):
            raise argparse.ArgumentTypeError(f"{text!r} is no number like 860 or 860(20)") from None
    try:
        import gvar
    except ImportError:
        raise argparse.ArgumentTypeError("a number with an error needs gvar (pip install gvar)") from None
    number = gvar.gvar(re.sub(r"\+/?-|±", " +- ", text))
    give_name(number, f"{flag} {text}")
    return number


def method(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def numbers(words: Sequence[str], name: str, count: int | None = None) -> list[float]:
    """Numbers that were separated by spaces or commas."""
    try:
        values = [float(part) for word in words for part in word.replace(",", " ").split()]
    except ValueError:
        raise UsageError(f"{name} takes numbers, not {' '.join(words)!r}") from None
    if not values or count not in (None, len(values)):
        raise UsageError(f"{name} takes {count or 'one or more'} numbers, not {len(values)}")
    return values


def report(options: Options, record: dict[str, Any], text: str) -> None:
    print(json_text(record) if options.json else text)


def columns_text(comments: Sequence[str], columns: dict[str, Any]) -> str:
    """A table that numpy.loadtxt reads."""
    lines = [f"# {comment}" for comment in comments]
    lines.append("#" + " ".join(f"{name:>14}" for name in columns)[1:])
    lines += [" ".join(f"{value:14.7g}" for value in row) for row in zip(*columns.values(), strict=True)]
    return "\n".join(lines)


def check_plot(options: Options) -> None:
    """Fails before the work if the picture could not be written."""
    if getattr(options, "plot", None) is not None:
        from hlbl import plot

        plot.check_target(options.plot, options.force)


_COMMON: dict[str, dict[str, Any]] = {
    "variant": {
        "type": variant,
        "default": "L2",
        "help": "The kernel: L0, L1, L2, L3, RBC or Lambda=VALUE (default: %(default)s).",
    },
    "method": {
        "type": int,
        "choices": (1, 2),
        "default": 1,
        "help": "Use this method of the paper (default: %(default)s).",
    },
    "estimator": {
        "type": method,
        "choices": (1, 2, "2+2"),
        "default": 1,
        "help": "Use the paper's Method 1 or 2, or the (2+2) diagram's (default: %(default)s).",
    },
    "unit": {
        "choices": ("fm", "1/m_mu"),
        "default": "1/m_mu",
        "help": "The unit of all lengths (default: %(default)s).",
    },
    "fm": {"action": "store_const", "const": "fm", "dest": "unit", "default": FORMER, "help": FORMER},
    "reversed-mass": {"action": "store_true", "help": "Give the Wilson mass the other sign."},
    "centred": {"action": "store_true", "help": "Average a conserved current at x over its two links."},
    "mpi": {"action": "store_true", "help": "Share the work between the ranks of mpiexec."},
    "no-mpi": {"action": "store_true", "help": "Work alone, even as one of the tasks of mpiexec or srun."},
    "threads": {
        "type": int,
        "metavar": "N",
        "help": "Use N threads (default: the allowed CPUs, at most OMP_NUM_THREADS).",
    },
    "table": {"metavar": "FILE", "help": "Use a kernel table of your own."},
    "json": {"action": "store_true", "help": "Print the result as one JSON object."},
    "plot": {"metavar": "FILE", "help": "Draw a picture to this .png, .pdf or .svg file."},
    "save": {"metavar": "FILE", "help": "Keep the result with its correlations, for 'hlbl lattice combine'."},
    "force": {"action": "store_true", "help": "Overwrite existing files."},
}
