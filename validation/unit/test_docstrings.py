"""The reference: every public name's docstring, its examples, and the map of equations."""

import doctest
import inspect
import re

import pytest
from support import ROOT

import hlbl

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (hlbl, hlbl.models, hlbl.lattice, hlbl.plot)
    for name in module.__all__
    if callable(getattr(module, name)) and (module is hlbl or name not in ("Model", "check_model"))
}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_is_documented_and_its_examples_run(name, capsys):
    item = PUBLIC[name]
    assert item.__doc__
    if inspect.isfunction(item):
        text = inspect.getdoc(item)
        assert "Examples\n--------\n>>>" in text
        headings = " ".join(
            re.findall(r"^\S.*", text.partition("Parameters\n")[2].split("\n\n")[0], re.MULTILINE)
        )
        assert set(inspect.signature(item).parameters) <= set(re.findall(r"\w+", headings))
        assert "Returns\n" in text or inspect.signature(item).return_annotation in (None, "None")
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(item, name, globs={}):
        runner.run(example)
    assert not runner.failures, capsys.readouterr().out


def undescribed(docstring):
    """The entries of the section Parameters that have no indented line below them."""
    section = docstring.partition("Parameters\n----------\n")[2].split("\n\n")[0]
    return re.findall(r"^\S.*$(?!\n )", section, re.MULTILINE)


def test_a_missing_description_is_noticed():
    docstring = "Parameters\n----------\na : int\nb : int\n    Described.\nc, d\n\nReturns\n-------\nint"
    assert undescribed(docstring) == ["a : int", "c, d"]


@pytest.mark.parametrize("name", PUBLIC)
def test_each_documented_parameter_has_a_description(name):
    items = {name: PUBLIC[name]}
    for member, method in inspect.getmembers(PUBLIC[name], inspect.isroutine):
        if not member.startswith("_"):
            items[f"{name}.{member}"] = method
    for label, item in items.items():
        assert not undescribed(inspect.getdoc(item) or ""), label


def test_the_map_of_equations_names_what_exists():
    places = re.findall(r"`([\w/.]+)::(\w+)`", (ROOT / "docs" / "equations.md").read_text())
    assert len(places) > 50
    for path, name in places:
        source = (ROOT / ("validation" if name.startswith("test_") else "hlbl") / path).read_text()
        assert re.search(rf"^\s*(?:\w[\w *]*[ *]{name}[(:]|\[{name}\] =)", source, re.MULTILINE), (path, name)


def test_the_reference_lists_every_public_name():
    listed = set(re.findall(r"^(?:   |\.\. data:: )([\w.]+)$", (ROOT / "docs" / "api.rst").read_text(), re.M))
    assert {name.removeprefix("hlbl.") for name in PUBLIC} | {
        name for name in hlbl.__all__ if name.isupper()
    } == listed
