"""The `hlbl` command."""

import os
import sys
import traceback
import warnings
from collections.abc import Sequence

from hlbl._support.version import __version__
from hlbl.cli import build_cuda, config, continuum, figures, kernel, lattice, table, validate
from hlbl.cli.parsing import Parser, UsageError


def build_parser() -> Parser:
    parser = Parser(
        prog="hlbl",
        description="Hadronic light-by-light scattering in the muon's g-2, in position space.\n"
        "Masses are in MeV, and lengths in units of 1/m_mu.",
        epilog="example:\n  hlbl amu lepton",
    )
    parser.add_argument(
        "--version", action="version", version=f"hlbl {__version__}", help="Show the version."
    )
    commands = parser.subcommands()
    for module in (continuum, kernel, table, lattice, config, build_cuda, validate, figures):
        module.register(commands)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns the exit status: 1 for a failure, 2 for a wrong command line, 130 after Ctrl-C."""
    shows_traceback = False
    try:
        options = build_parser().parse_args(arguments)
        shows_traceback = hasattr(options, "traceback")
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            status: int = options.run(options) or 0
        sys.stdout.flush()
        return status
    except UsageError as error:
        _report(f"error: {error}", shows_traceback)
        return 2
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (ValueError, TypeError, OSError, MemoryError, ImportError, OverflowError, Warning) as error:
        _report(f"error: {error}", shows_traceback)
        return 1
    except KeyboardInterrupt:
        _report("interrupted", shows_traceback)
        return 130


def _report(message: str, shows_traceback: bool) -> None:
    if shows_traceback:
        traceback.print_exc()
    _say(message)


def _say(message: str) -> None:
    print("hlbl:", *message.split(), file=sys.stderr)
