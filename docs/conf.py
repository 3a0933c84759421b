"""Builds the manual: sphinx-build -W docs build/manual"""

import os
import re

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
html_static_path, html_css_files = ["static"], ["tables.css"]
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


def escape_formulas(app, what, name, obj, options, lines):
    """In our docstrings |y| is a length, (*extents, 4) is a shape, and iΠ̂_[ρσ] is no link."""
    for k, line in enumerate(lines):
        if line.strip() == ".. rubric:: Examples":
            break
        lines[k] = re.sub(r"(?<!\\)\||(?<=\w)_(?=[\[(⟨])|(?<=[(\[ ])\*(?=\w+[,\]])", r"\\\g<0>", line)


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
    app.connect("autodoc-process-docstring", escape_formulas, priority=600)  # after napoleon
