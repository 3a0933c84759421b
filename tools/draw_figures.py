"""Draws the manual's pictures into docs/figures. diagrams.svg is its own source, and is not drawn here.

    python tools/draw_figures.py [NAME ...]

A picture comes from its page's own code or commands, where the page has them. All take a few minutes.
"""

import argparse
import contextlib
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
from PIL import Image

import hlbl
from hlbl.lattice import Geometry, finite_volume
from hlbl.models import PionPole, ScalarLoop, in_diagram

DOCS = Path(__file__).resolve().parents[1] / "docs"
# A palette of this size keeps a plot's look, and a third of its bytes.
COLOURS = 128


def blocks(page: str, language: str) -> list[str]:
    text = (DOCS / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def shell(command: str) -> None:
    prelude = f'hlbl() {{ "{sys.executable}" -m hlbl "$@"; }}; '
    subprocess.run(["bash", "-ec", prelude + command], check=True)


def run_python(page: str) -> None:
    subprocess.run([sys.executable, "-c", "\n".join(blocks(page, "python"))], check=True)


@cache
def run_commands(page: str) -> None:
    """Once, as two pictures need the same files."""
    for block in blocks(page, "console"):
        for command in re.findall(r"^\$ (.*)", block.replace("\\\n", ""), re.MULTILINE):
            shell(command)


def draw_box() -> None:
    """The correction of the tutorial's ensemble, at its own vertices."""
    run_commands("files-to-amu.md")
    geometry = Geometry((14,) * 4, spacing_fm=0.16, wrap_weight="zero")
    model = in_diagram(PionPole(600), "2+2")
    result = finite_volume(model, geometry, np.loadtxt("pion.vertices"), hlbl.Lambda(15), "2+2")
    hlbl.plot.save(hlbl.plot.finite_volume(result), "box.png", overwrite=True)


def draw_pole_and_loop() -> None:
    geometry = Geometry((128, 64, 64, 64), spacing_fm=6 / 64)
    vertices = np.outer([2, 4, 6, 8, 10, 12, 14, 16], [1, 1, 1, 1])
    figure, axes = hlbl.plot.panels(2)
    terms = {r"$\pi^0$ pole": PionPole(), r"$\pi^\pm$ loop": ScalarLoop()}
    for (name, model), ax in zip(terms.items(), axes, strict=True):
        hlbl.plot.finite_volume(finite_volume(model, geometry, vertices, hlbl.Lambda(0.4), 2), ax=ax)
        ax.set_title(rf"{name}, $6^3 \times 12$ fm$^4$, {ax.get_title()}")
    hlbl.plot.save(figure, "pole_and_loop.png")


# Each writes NAME.png into the current directory.
FIGURES: dict[str, Callable[[], None]] = {
    "mesons": lambda: run_python("amplitudes.md"),
    "pole": lambda: run_python("first-amu.md"),
    "result": lambda: run_commands("files-to-amu.md"),
    "box": draw_box,
    "pole_and_loop": draw_pole_and_loop,
    "lepton": lambda: shell("hlbl figures . --only lepton"),
    "signs": lambda: shell("hlbl figures . --only signs"),
}


def keep(name: str) -> None:
    with Image.open(f"{name}.png") as picture:
        small = picture.convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE)
    small.save(DOCS / "figures" / f"{name}.png", optimize=True)


def main() -> None:
    parser = argparse.ArgumentParser(description="Draw the manual's pictures into docs/figures.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"Some of {', '.join(FIGURES)}.")
    names = parser.parse_args().names or list(FIGURES)
    unknown = [name for name in names if name not in FIGURES]
    if unknown:
        parser.error(f"there is no picture {unknown[0]!r}; choose from {', '.join(FIGURES)}")
    with tempfile.TemporaryDirectory() as scratch, contextlib.ExitStack() as stack:
        stack.callback(os.chdir, Path.cwd())
        os.chdir(scratch)
        for name in names:
            FIGURES[name]()
            keep(name)


if __name__ == "__main__":
    main()
