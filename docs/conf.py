"""Builds the manual: sphinx-build -W docs build/manual"""

import os
import re

from docutils import nodes
from sphinx import addnodes
from sphinx.ext import autosummary

import hlbl
from hlbl.cli import build_parser

project, author, release = "hlbl", "The hlbl developers", hlbl.__version__
copyright = author
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
]
templates_path, exclude_patterns = ["templates"], ["templates"]
html_static_path, html_css_files = ["static"], ["tables.css", "code.css"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
html_theme, html_title = "furo", f"hlbl {release}"
default_role = "py:obj"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]  # several names may share an entry
# Released with public names, so they stay; but they are for the package's own use.
PLUMBING = {
    "with_visible_parameters",
    "represented",
    "pole_sum",
    "on_grid",
    "arguments",
    "read",
    "four_point",
}
autosummary.WELL_KNOWN_ABBREVIATIONS += (" eq.", " eqs.")  # which end no summary
napoleon_use_param = napoleon_use_rtype = False
# One letter with an index: a_μ, R_max, L̄_[ρσ]μνλ, T^I. A name such as bin_size is none.
INDEX = re.compile(
    r"""
    (?<![\w.]) (i?[^\W\d_][\u0300-\u036f]?)
    ([_^])
    (\[[α-ω;]+\][α-ω]* | [α-ω]+ | max | int | I{1,3} | [A-Za-z])
    (?![A-Za-z0-9_])
    """,
    re.VERBOSE,
)
VERBATIM = (nodes.FixedTextElement, nodes.literal, nodes.math, nodes.strong, addnodes.desc_signature)


def escape_formulas(app, what, name, obj, options, lines):
    """In our docstrings |y| is a length, (*extents, 4) is a shape, and iΠ̂_[ρσ] is no link."""
    for k, line in enumerate(lines):
        if line.strip() == "Examples":
            break
        lines[k] = re.sub(r"(?<!\\)\||(?<=\w)_(?=[\[(⟨])|(?<=[(\[ ])\*(?=\w+[,\]])", r"\\\g<0>", line)


def is_verbatim(node):
    """Code, formulas and the names of parameters stay as they are written."""
    while node is not None:
        if isinstance(node, VERBATIM):
            return True
        node = node.parent
    return False


def set_indices(app, doctree):
    """Lowers the μ of a_μ in plain text, so that the sources stay readable without the site."""
    for text in list(doctree.findall(nodes.Text)):
        plain = text.astext()
        if is_verbatim(text) or not INDEX.search(plain):
            continue
        pieces = []
        position = 0
        for match in INDEX.finditer(plain):
            script = nodes.subscript if match[2] == "_" else nodes.superscript
            pieces.append(nodes.Text(plain[position : match.end(1)]))
            pieces.append(script(text=match[3]))
            position = match.end()
        pieces.append(nodes.Text(plain[position:]))
        # Equal texts compare equal, so the node is found by its identity.
        place = [child is text for child in text.parent.children].index(True)
        text.parent[place : place + 1] = pieces


def is_plumbing(app, what, name, obj, skip, options):
    return True if name in PLUMBING else None


def add_commands(app, page, source):
    if page == "commands":
        os.environ["COLUMNS"] = "84"
        for parser in build_parser().with_subcommands():
            source[0] += f"\n## {parser.prog}\n\n```text\n{parser.format_help()}```\n"


def setup(app):
    app.connect("source-read", add_commands)
    app.connect("autodoc-skip-member", is_plumbing)
    app.connect("autodoc-process-docstring", escape_formulas, priority=400)  # before napoleon adds markup
    app.connect("doctree-read", set_indices, priority=400)  # before the sidebar takes the headings
