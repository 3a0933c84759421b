"""`hlbl config`: how to compile against the C library."""

from pathlib import Path

from hlbl.cli.parsing import Commands, Options, report
from hlbl.qed.table import SHIPPED_TABLE

_PACKAGE = Path(__file__).parents[1]
_INCLUDE = _PACKAGE / "_core" / "c" / "include"
_LIB = _PACKAGE / "lib"
_ITEMS = {
    "cflags": ("the compiler flags", f"-I{_INCLUDE}"),
    "libs": ("the linker flags", f"-L{_LIB} -Wl,-rpath,{_LIB} -lhlbl -lm"),
    # With a slash at the end, because some configure scripts append "include" directly.
    "prefix": ("the folder with include/ and lib/, for --with-KQED", f"{_PACKAGE}/"),
    "include-dir": ("the directory of hlbl.h and KQED.h", str(_INCLUDE)),
    "device-dir": ("the directory of hlbl_device.h and its self-check", str(_INCLUDE.parent / "device")),
    "lib-dir": ("the directory of the library", str(_LIB)),
    "pkg-config-dir": ("the directory of hlbl.pc", str(_LIB / "pkgconfig")),
    "table": ("the shipped table", str(SHIPPED_TABLE)),
}


def register(commands: Commands) -> None:
    parser = commands.add(
        "config", "Print the flags and paths of the C library.", "hlbl config --cflags --libs", _run
    )
    for name, (meaning, _) in _ITEMS.items():
        parser.add_argument(
            f"--{name}", dest="items", action="append_const", const=name, help=f"Print {meaning}."
        )
    parser.common("json")


def _run(options: Options) -> None:
    record = {name: _ITEMS[name][1] for name in options.items or _ITEMS}
    listing = "\n".join(f"{name:<15} {value}" for name, value in record.items())
    report(options, record, " ".join(record.values()) if options.items else listing)
