"""Sphinx's settings. The source folder is the checkout, so links work here as they do in Git."""

import sys
from pathlib import Path

from gr_pnc import __version__

sys.path.insert(0, str(Path(__file__).parent))

project, release = "gr-pnc", __version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "navigation", "reference"]
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**", "examples/notebooks/*.ipynb"]
exclude_patterns = [".*", "build", "**/.ipynb_checkpoints"]

myst_heading_anchors = 4
nb_execution_mode = "off"  # the notebooks are stored with their output, and a test runs them
highlight_language = "text"
smartquotes = False  # which would turn --option into a dash

default_role = "literal"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_inherit_docstrings = False
autodoc_typehints = "none"  # ArrayLike expands to a paragraph; the docstrings give the shapes
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"gr-pnc {release}"
html_show_copyright = html_show_sourcelink = html_copy_source = False
html_static_path, html_css_files = ["static"], ["manual.css"]
