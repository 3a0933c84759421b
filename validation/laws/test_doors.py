"""A door that is not on the list does not ship."""

import inspect
import re

from doors import DOORS, OPERATIONS, OTHER_COMMANDS

import hlbl
from hlbl.cli import build_parser

LISTED = {name for door in DOORS for name in door.through}


def public_callables():
    for module in (hlbl, hlbl.lattice, hlbl.models):
        for name in module.__all__:
            member = getattr(module, name)
            if callable(member):
                yield name, member
            if inspect.isclass(member):
                for method, function in inspect.getmembers(member, inspect.isroutine):
                    if not method.startswith("_"):
                        yield f"{name}.{method}", function


def leads_to_a_result(name, function):
    returned = str(getattr(function, "__annotations__", {}).get("return", ""))
    if inspect.isclass(function):
        returned = name
    elif re.search(r"\bSelf\b", returned):
        returned = name.partition(".")[0]
    return bool(re.search(r"\b(Ensemble|LatticeAmu)\b", returned))


def test_every_public_way_to_an_ensemble_or_a_result_is_listed():
    found = {name for name, function in public_callables() if leads_to_a_result(name, function)}
    listed = {name for name in LISTED if not name.startswith("hlbl ")}
    assert found == listed | set(OPERATIONS), "add it to DOORS or to OPERATIONS in doors.py"


def test_every_lattice_command_is_listed():
    commands = {parser.prog for parser in build_parser().with_subcommands()}
    found = {name for name in commands if name.startswith("hlbl lattice ")}
    listed = {name for name in LISTED if name.startswith("hlbl ")}
    others = {f"hlbl lattice {name}" for name in OTHER_COMMANDS}
    assert found == listed | others, "add it to DOORS or to OTHER_COMMANDS in doors.py"
