"""The settings with which Sphinx builds the manual. `make docs` runs it."""

import lshdb

project = "lshdb"
release = lshdb.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]
exclude_patterns = ["_build"]

myst_heading_anchors = 4  # so that a link to a heading works on the site as in the repository
smartquotes = False  # they would turn the two hyphens of a flag into a dash
default_role = "literal"  # docstrings put code between single backticks, as Markdown does

autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented"
napoleon_use_ivar = True

html_theme = "furo"
html_title = f"lshdb {release}"
html_show_copyright = False
