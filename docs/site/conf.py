"""Sphinx's settings for `make docs`. The site is made from the project's root, so links work as in the repository."""

import re
from pathlib import Path

import fastslides

project = "fastslides"
release = fastslides.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]

root_doc = "README"
include_patterns = [
    "README.md",
    "CHANGELOG.md",
    "CONTRIBUTING.md",
    "docs/*.md",
    "docs/site/*.rst",
    "docs/site/generated/*.rst",
]
myst_heading_anchors = 4

default_role = "py:obj"  # `Name` in a docstring links to it
templates_path = [str(Path(__file__).with_name("templates"))]
autosummary_filename_map = {"fastslides.scan": "scan-function"}  # macOS cannot tell its file from that of Scan
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings say what is accepted in words
numpydoc_show_class_members = False
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = "fastslides"
html_copy_source = False
html_show_copyright = False


def list_pages(app, name, source):
    """The table of contents takes its parts, its order and its titles from the README's tables of the manual."""
    if name != root_doc:
        return
    parts = {}
    for caption, rows in re.findall(r"^\| (To .+?) \|.*\n((?:\|.*\n)+)", source[0], re.M):
        parts[caption] = [f"{title} <{page}>" for title, page in re.findall(r"^\| \[(.+?)\]\((\S+)\.md\)", rows, re.M)]
    parts["To look up"].append("docs/site/reference")
    for caption, entries in parts.items():
        source[0] += "\n".join(["", "```{toctree}", ":hidden:", f":caption: {caption}", *entries, "```"])


def hide_private_constructors(app, kind, name, value, options, signature, returns):
    """Results come from other calls, and their fields are documented as attributes."""
    if kind == "class" and not re.search(r"^\s*Parameters$", value.__doc__ or "", re.M):
        return "", returns
    return None


def skip_tuple_fields(app, kind, name, value, skip, options):
    return True if (getattr(value, "__doc__", None) or "").startswith("Alias for field") else None


def setup(app):
    app.connect("autodoc-skip-member", skip_tuple_fields)
    app.connect("autodoc-process-signature", hide_private_constructors)
    app.connect("source-read", list_pages)
