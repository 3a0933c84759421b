"""Runs the C timing drivers on each vector path, and prints their times beside a yardstick.

    python benchmarks/drivers.py [--peer PROGRAM] [--json FILE]

PROGRAM is time_kqed.c linked with another library. Its runs alternate with ours, because the speed of
a shared machine drifts; each figure is the median over the rounds.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from hlbl._core.evaluator import vector_paths
from hlbl.qed.table import SHIPPED_TABLE

HERE = Path(__file__).resolve().parent
C_SOURCES = HERE.parent / "hlbl" / "_core" / "c"
# What a peer, which has no batches or sums, calls instead.
SINGLE_CALLS = {
    "a batch of L0": "QED_kernel_L0",
    "hlbl_method2_sum": "three QED_Mkernel_L2",
    "hlbl_two_point_sums": "four QED_Mkernel_L2",
    "hlbl_device_kernel": "QED_Mkernel_L2",
    "hlbl_device_method2": "three QED_Mkernel_L2",
}


def output(*command, **environment):
    return subprocess.check_output(list(map(str, command)), text=True, env={**os.environ, **environment})


def one_round(name, program, batches, device):
    times = json.loads(output(program, 0.1, HLBL_SIMD=name))
    if name == "peer":
        batched = {
            points: {job: calls[single] for job, single in SINGLE_CALLS.items()}
            for points, calls in times.items()
        }
    else:
        vector, scalar = json.loads(output(batches, 0.1, HLBL_SIMD=name)), json.loads(output(device))
        batched = {points: vector[points] | scalar[points] for points in vector}
    return {points: batched[points] | calls for points, calls in times.items()}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--peer", type=Path)
    parser.add_argument("--json", type=Path)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        driver, batches, parts, device = (
            Path(folder, f"time_{name}") for name in ("kqed", "batches", "parts", "device")
        )
        config = [sys.executable, "-I", "-m", "hlbl", "config"]
        flags = output(*config, "--cflags", "--libs").split()
        for program in (driver, batches):
            output("cc", "-O2", HERE / f"{program.name}.c", *flags, "-o", program)
        output("cc", "-O3", HERE / "time_device.c", *flags, "-o", device)
        archive = Path(output(*config, "--prefix").strip(), "lib", "libKQED.a")
        output(
            "cc",
            "-O3",
            "-fno-math-errno",
            f"-I{C_SOURCES}",
            HERE / "time_parts.c",
            archive,
            "-lm",
            "-o",
            parts,
        )
        programs = dict.fromkeys(vector_paths(), driver) | (
            {"peer": options.peer.absolute()} if options.peer else {}
        )
        rounds = [
            {name: one_round(name, program, batches, device) for name, program in programs.items()}
            for _ in range(options.rounds)
        ]
        shares = {path: json.loads(output(parts, SHIPPED_TABLE, HLBL_SIMD=path)) for path in vector_paths()}

    for points in ("random", "lattice"):
        print(f"\n{points + ' points':<26}", *(f"{name:>31}" for name in programs))
        for call in list(rounds[0][vector_paths()[0]][points])[:-1]:
            cells = []
            for name in programs:
                times, yardsticks = np.transpose(
                    [[run[name][points][key] for key in (call, "exp")] for run in rounds]
                )
                cell = f"{np.median(times):.0f} ns {np.median(times / yardsticks):.0f} exp"
                if options.peer and name != "peer":
                    cell += f" {np.median([run['peer'][points][call] for run in rounds] / times):.1f}x"
                cells.append(f"{cell:>31}")
            print(f"{call:<26}", *cells)
        for path, times in shares.items():
            total = sum(times[points].values())
            print(
                f"L0 on {path}:",
                ", ".join(f"{part} {time / total:.0%}" for part, time in times[points].items()),
            )
    if options.json:
        options.json.write_text(json.dumps({"rounds": rounds, "parts": shares}))


if __name__ == "__main__":
    main()
