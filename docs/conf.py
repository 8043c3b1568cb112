"""Sphinx's settings. Build the manual with `sphinx-build -W --keep-going docs build/manual`."""

import sys
from importlib import metadata
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project = "moonshoot"
author = "The moonshoot developers"
release = metadata.version("moonshoot")
language = "en_GB"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx_click", "outside_links", "public_api"]

# Pages link to headings as they would in plain Markdown. A link that leads nowhere is a warning.
myst_heading_anchors = 4
myst_enable_extensions = ["dollarmath"]
# Smart quotes would turn the two hyphens of an option into a dash.
smartquotes = False

# In a docstring, `name` is code, and a link if it is a public name.
default_role = "py:obj"
autodoc_member_order = "groupwise"
autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"moonshoot {release}"
html_show_copyright = False
html_copy_source = False
