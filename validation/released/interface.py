"""Lists what programs can rely on: names, arguments, flags and C declarations, one to a line.

    python validation/released/interface.py > validation/released/VERSION.txt

records a release. Every line of every such list must still be listed by all later releases.
"""

import argparse
import dataclasses
import importlib
import inspect
import re
from pathlib import Path

import hlbl
from hlbl.cli import build_parser

PACKAGES = ["hlbl", "hlbl.models", "hlbl.integrate", "hlbl.lattice", "hlbl.lattice.study", "hlbl.plot"]
INCLUDE = Path(hlbl.__file__).parent / "_core" / "c" / "include"


def arguments(name, function):
    """A caller relies on each argument's name, its place unless it is keyword-only, and its default."""
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.kind not in (argument.POSITIONAL_ONLY, argument.VAR_POSITIONAL):
            yield f"{name}({argument.name}=)"
        if argument.kind in (argument.POSITIONAL_ONLY, argument.POSITIONAL_OR_KEYWORD):
            yield f"{name}({argument.name} at {place})"
        if argument.default is not argument.empty:
            plain = isinstance(argument.default, str | int | float)
            yield f"{name}({argument.name} is optional)"
            yield from [f"{name}({argument.name} defaults to {argument.default!r})"] * plain


def members(name, kind):
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    ours = [base for base in kind.__mro__ if base.__module__.startswith("hlbl")]
    for member in sorted({*fields, *(key for base in ours for key in vars(base))}):
        if not member.startswith("_"):
            yield f"{name}.{member}"
            if inspect.isfunction(method := getattr(kind, member, None)) or inspect.ismethod(method):
                yield from arguments(f"{name}.{member}", method)


def python_names():
    for package in map(importlib.import_module, PACKAGES):
        for attribute in package.__all__:
            name, item = f"{package.__name__}.{attribute}", getattr(package, attribute)
            yield name
            if inspect.isfunction(item) or (inspect.isclass(item) and not issubclass(item, Exception)):
                yield from arguments(name, item)
            if inspect.isclass(item):
                yield from members(name, item)


def flags(parser):
    yield parser.prog
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from flags(command)
            continue
        for flag in action.option_strings or [action.dest.upper()]:
            yield f"{parser.prog} {flag}"
            yield from (f"{parser.prog} {flag} {choice}" for choice in action.choices or ())


def c_declarations(header):
    """Macros, whole structs and prototypes, and each enumerator with its place; blanks do not count."""
    text = re.sub(r"/\*.*?\*/", "", header.read_text(), flags=re.DOTALL).replace("\\\n", "")
    yield from (f"#define {name}" for name in re.findall(r"^\s*#\s*define (\w+)", text, re.MULTILINE))
    text = " ".join(re.sub(r'^\s*#.*|extern "C" \{', "", text, flags=re.MULTILINE).split())
    text = re.sub(r" ?([^\w ]) ?", r"\1", text)
    for name, body in re.findall(r"enum ?(\w*)\{(.*?)\}", text):
        yield from (f"enum {name} {k}: {entry}" for k, entry in enumerate(body.strip(",").split(",")))
    yield from re.findall(r"struct ?\w*\{.*?\}[^;]*;", text)
    yield from re.findall(r"\b(?:HLBL|KQED)_API [^;{]*;", text)


def interface():
    lines = [*python_names(), *flags(build_parser())]
    for header in ("hlbl.h", "KQED.h"):
        lines += [f"{header}: {line}" for line in c_declarations(INCLUDE / header)]
    return list(dict.fromkeys(lines))


if __name__ == "__main__":
    print(*interface(), sep="\n")
