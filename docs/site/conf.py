"""Sphinx's settings for `make docs`. The source folder is the repository, so that a link means the same in both."""

import re
import shutil
import sys
from pathlib import Path

import clustermimo

sys.path.append(str(Path(__file__).parent))

project = "clustermimo"
release = clustermimo.__version__
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.viewcode",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
    "public_names",
]

root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/site/*.rst", "examples/*.ipynb"]
exclude_patterns = [".*", "build", "results"]  # not even searched

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
smartquotes = False  # they would turn --flag into a dash

nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_timeout = 900  # a first cell may compile the kernels
nb_execution_raise_on_error = True
nb_output_stderr = "remove-warn"

default_role = "code"
autodoc_typehints = "none"  # NumPy's take a line each, and the docstrings give the shapes
autodoc_inherit_docstrings = False
autodoc_member_order = "bysource"
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["style.css"]
html_css_files = ["style.css"]
html_copy_source = False
html_show_copyright = False


def _add_contents(app, name, source):
    """The sidebar follows the README's table of pages. Sphinx warns of a page that is missing there."""
    if name == root_doc:
        groups = {
            "Manual": re.findall(r"^\| \[.*?\]\((docs/[\w-]+)\.md\)", source[0], re.MULTILINE),
            "Notebooks": ["examples/tour", "examples/*"],
            "Reference": ["docs/site/reference", "genindex"],
        }
        for caption, pages in groups.items():
            source[0] += "\n".join(["\n```{toctree}", ":hidden:", ":glob:", f":caption: {caption}", *pages, "```\n"])


def _title_links(app, name, source):
    """A link that shows a file's name shows the title of its target instead."""
    source[0] = re.sub(r"\[[\w/-]+\.md\]\(", "[](", source[0])


def _copy_front_page(app, error):
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("source-read", _add_contents)
    app.connect("source-read", _title_links)
    app.connect("build-finished", _copy_front_page)
