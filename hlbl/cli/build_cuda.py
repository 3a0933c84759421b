"""`hlbl build-cuda`: the prefix that callers of KQED's CUDA port expect. The Makefile builds the same."""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from hlbl._support.errors import warn
from hlbl._support.files import atomic_path, check_writable
from hlbl.cli.parsing import Commands, Options, UsageError

_PACKAGE = Path(__file__).parents[1]
_DEVICE, _INCLUDE = (_PACKAGE / "_core" / "c" / name for name in ("device", "include"))
_MOST_REGISTERS = 255  # of a CUDA thread


def register(commands: Commands) -> None:
    summary = "Build KQED.h and libKQED_cuda.a for GPU codes, with a program that checks a GPU."
    parser = commands.add("build-cuda", summary, "hlbl build-cuda hlbl-cuda --arch sm_90", _run)
    parser.add_argument("prefix", metavar="PREFIX", help="The folder that gets include/, lib/ and bin/.")
    parser.add_argument("--arch", default="sm_90", help="The GPU's architecture (default: %(default)s).")
    parser.add_argument(
        "--nvcc",
        default=os.environ.get("NVCC", "nvcc"),
        metavar="PROGRAM",
        help="The CUDA compiler (default: $NVCC, or nvcc).",
    )
    parser.add_argument(
        "--max-registers",
        type=int,
        metavar="N",
        help="Keep the library within N registers a thread, for callers built with -maxrregcount=N.",
    )
    parser.common("force")


def _run(options: Options) -> None:
    if not re.fullmatch(r"(sm|compute)_\d+[a-z]?|native|all(-major)?", options.arch):
        raise UsageError(f"--arch takes a name like sm_90, not {options.arch!r}")
    if options.max_registers is not None and not 1 <= options.max_registers <= _MOST_REGISTERS:
        raise UsageError(f"--max-registers takes 1 to {_MOST_REGISTERS}, not {options.max_registers}")
    for program in (options.nvcc, "ar"):
        if shutil.which(program) is None:
            raise FileNotFoundError(
                f"{program} is not on the PATH; building needs the CUDA toolkit and binutils"
            )
    with tempfile.TemporaryDirectory() as scratch:
        work = Path(scratch)
        prefix = Path(options.prefix)
        sources = {
            prefix / "include" / "KQED.h": _DEVICE / "KQED_cuda.h",
            prefix / "include" / "hlbl.h": _INCLUDE / "hlbl.h",
            **{prefix / "include" / header.name: header for header in _DEVICE.glob("hlbl_device*.h")},
            prefix / "lib" / "libKQED_cuda.a": work / "libKQED_cuda.a",
            prefix / "bin" / "hlbl-device-check": work / "check",
        }
        for target in sources:
            target.parent.mkdir(parents=True, exist_ok=True)
            check_writable(target, options.force)
        nvcc = os.path.abspath(shutil.which(options.nvcc) or "")
        _compile(nvcc, options.arch, options.max_registers, work)
        for target, source in sources.items():
            with atomic_path(target, options.force) as partial:
                shutil.copy(source, partial)
    print(f"built {prefix}; on a machine with a GPU, run {prefix / 'bin' / 'hlbl-device-check'}")


def _compile(nvcc: str, arch: str, max_registers: int | None, work: Path) -> None:
    """nvcc passes paths through a shell, so it gets only plain names within `work`."""
    for folder in (_DEVICE, _INCLUDE):
        shutil.copytree(folder, work, dirs_exist_ok=True)
    shutil.copyfile(_PACKAGE / "lib" / "libKQED.a", work / "libKQED_cuda.a")
    compiler = [nvcc, f"-arch={arch}", "-O2", "-Xcompiler", "-fPIC"]
    cap = [] if max_registers is None else [f"-maxrregcount={max_registers}"]
    shown = set()
    for command in (
        [*compiler, "-x", "cu", "-c", "check.cpp"],
        [*compiler, "check.o", "libKQED_cuda.a", "-o", "check"],
        [*compiler, *cap, "-dc", "kqed_cuda.cu"],
        ["ar", "d", "libKQED_cuda.a", "kqed.o", "kqed_abi1.o"],
        ["ar", "rs", "libKQED_cuda.a", "kqed_cuda.o"],
    ):
        done = subprocess.run(command, cwd=work, capture_output=True, text=True)
        if done.returncode:
            raise OSError(f"{Path(command[0]).name} failed: {done.stderr or done.stdout}")
        # Such as that -arch=native found no GPU, which every call of nvcc repeats.
        remarks = (done.stderr + done.stdout).strip()
        if remarks and remarks not in shown:
            warn(remarks)
            shown.add(remarks)
