"""The tree itself: generated code, the direction of imports, and the manual's examples."""

import ast
import itertools
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from support import DATA, HLBL, ROOT, run

import hlbl
from hlbl.lattice import Geometry, method2_sum, unit_gauge_correlators

LAYERS = ["_support", "_core", "qed", "models", "integrate", "lattice", "plot", "published", "cli"]
LATTICE_ROOMS = [
    "geometry",
    "factors",
    "mpi",
    "reading",
    "sums",
    "volume",
    "analysis",
    "export",
    "quarks",
    "files",
    "free",
]
C_SOURCES = ROOT / "hlbl" / "_core" / "c"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_generated_algebra_is_current():
    run(sys.executable, ROOT / "tools" / "generate_algebra.py", "--check")


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    files = [
        *(ROOT / "hlbl" / layer).rglob("*.py"),
        *(ROOT / "hlbl" / layer).glob("*.p[yx][xd]"),
        *(ROOT / "hlbl").glob(f"{layer}.py"),
    ]
    assert files
    for file in files:
        imported = re.findall(
            r"^\s*(?:from hlbl\.|from hlbl import |import hlbl\.)(\w+)", file.read_text(), re.MULTILINE
        )
        assert set(imported) <= set(LAYERS[: LAYERS.index(layer) + 1]), file


@pytest.mark.parametrize("room", LATTICE_ROOMS)
def test_imports_run_one_way_between_the_lattices_rooms(room):
    folder = ROOT / "hlbl" / "lattice"
    assert {path.stem for path in folder.glob("[a-z]*")} == set(LATTICE_ROOMS)
    for file in [*(folder / room).rglob("*.py"), *folder.glob(f"{room}.py")]:
        imported = re.findall(
            r"^\s*(?:from|import) hlbl\.lattice(?:\.| import )(\w+)", file.read_text(), re.M
        )
        assert set(imported) <= set(LATTICE_ROOMS[: LATTICE_ROOMS.index(room) + 1]), file


@pytest.mark.parametrize("header", sorted(C_SOURCES.rglob("*.h")), ids=lambda path: path.name)
def test_a_header_has_a_guard_and_compiles_alone(header):
    assert re.search(r"^#ifndef (\w+_H)\n#define \1$", header.read_text(), re.MULTILINE)
    Path("twice.c").write_text(2 * f'#include "{header}"\n')
    run("cc", "-std=c11", "-fsyntax-only", "-Werror", "twice.c")


def test_every_compiled_module_has_a_stub():
    assert all(source.with_suffix(".pyi").exists() for source in (ROOT / "hlbl" / "_core").glob("*.pyx"))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def is_shown(shown, output):
    """Whether the lines are the whole output. `…` stands for text within its line, or alone for lines."""
    pattern = ""
    for line in shown:
        if line == "…":
            pattern += r"(?:.*\n)*"
        else:
            pattern += ".*".join(map(re.escape, line.split("…"))) + r"\n"
    lines = "".join(line.rstrip() + "\n" for line in output.splitlines())
    return re.fullmatch(pattern, lines) is not None


@pytest.mark.parametrize(
    ("shown", "matches"),
    [
        (["data 1.25", "tail 2.5", "total 3.75"], True),
        (["data 1.2…", "… 2.5", "total…5"], True),
        (["…", "total 3.75"], True),
        ([], False),
        (["total"], False),
        (["data 1.25", "tail 2.5"], False),
        (["tail 2.5", "total 3.75"], False),
        (["tail 2.5", "data 1.25", "total 3.75"], False),
        (["data 1.2", "tail 2.5", "total 3.75"], False),
        (["data 1.25", "tail 2.5", "total…6"], False),
        (["data…", "total 3.75"], False),
    ],
)
def test_a_console_block_must_show_the_whole_output(shown, matches):
    assert is_shown(shown, "data 1.25\ntail 2.5\ntotal 3.75\n") == matches


def run_block(code, names, capsys):
    """Each statement that ends in `# -> text` must print that one line. Returns what the others print."""
    lines = code.splitlines()
    rest = ""
    for statement in ast.parse(code).body:
        exec(compile(ast.Module([statement], []), "example", "exec"), names)
        printed = capsys.readouterr().out
        _, arrow, expected = lines[statement.end_lineno - 1].partition("# -> ")
        if arrow:
            assert is_shown([expected], printed.strip()), (expected, printed)
        else:
            rest += printed
    return rest


def run_examples(text, capsys):
    """Runs a page's Python blocks. Output without an arrow must be the next block, of the language `text`."""
    fenced = re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    names = {"__name__": "example"}
    for (language, code), (next_language, shown) in itertools.pairwise([*fenced, ("", "")]):
        if language != "python":
            continue
        printed = run_block(code, names, capsys)
        if printed:
            assert next_language == "text", f"the page does not show:\n{printed}"
            assert is_shown(shown.splitlines(), printed), printed


@pytest.mark.parametrize(
    ("code", "after"),
    [
        ("print(True)  # -> True\nprint(False)  # -> True", ""),
        ("print('data', 'total', sep='\\n')  # -> data…total", ""),
        ("print('data')", ""),
        ("print('data', 'total', sep='\\n')", "```text\ntotal\n```\n"),
    ],
    ids=["wrong", "lines under a wildcard", "not shown", "shown in part"],
)
def test_a_python_block_must_show_the_whole_output(code, after, capsys):
    with pytest.raises(AssertionError):
        run_examples(f"```python\n{code}\n```\n{after}", capsys)


def test_a_text_block_shows_the_output_of_the_python_before_it(capsys):
    run_examples("```python\nprint('data')\nprint(1)  # -> 1\n```\nIt prints:\n```text\ndata\n```\n", capsys)


def marked(page):
    return pytest.param(
        page, id=page.name, marks=[pytest.mark.long] if page.name == "files-to-amu.md" else []
    )


@pytest.mark.parametrize("page", [marked(page) for page in PAGES])
def test_the_manual(page, capsys):
    """Runs the `console` blocks with any C example, and then the Python examples."""
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target
    for source in blocks(page, "c")[:1]:
        Path("prog.c").write_text(source)
    shutil.copyfile(DATA / "lattice_study.json", "sums.json")
    prelude = f'hlbl() {{ "{sys.executable}" -m hlbl "$@"; }}; '
    for command, *shown in (
        part.splitlines()
        for block in blocks(page, "console")
        for part in re.split(r"(?m)^\$ ", block.replace("\\\n", ""))[1:]
    ):
        output = run("bash", "-ec", prelude + command).stdout
        assert is_shown(shown, output), f"$ {command}\n{output}"
    run_examples(page.read_text(), capsys)


def test_the_manuals_openmp_program_agrees_with_python():
    geometry, y = Geometry((8,) * 4, 0.1), [1, 2, 0, 3]
    free = unit_gauge_correlators(geometry, y, 0.2)
    moment, plain = free.moment.astype(np.float32), free.plain.astype(np.float32)
    Path("correlators.bin").write_bytes(moment.tobytes() + plain.tobytes())
    Path("sum.c").write_text(blocks(ROOT / "docs" / "c-library.md", "c")[1])
    flags = run(*HLBL, "config", "--cflags", "--libs").stdout.split()
    run("cc", "-fopenmp", "-Wall", "-Werror", "sum.c", *flags, "-o", "sum")
    printed = float(run("./sum", env={"OMP_NUM_THREADS": "3"}).stdout)
    assert printed == pytest.approx(
        method2_sum(geometry, y, moment, plain, hlbl.Lambda(0.4)).value, rel=1e-10
    )
