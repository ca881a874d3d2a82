"""Sphinx's settings. `make docs` copies the README and the notebooks beside the manual."""

project = "xr_movscore"
root_doc = "index"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx.ext.mathjax"]
html_theme = "furo"
autodoc_typehints = "none"  # the docstrings give the types
myst_heading_anchors = 3
nb_execution_mode = "off"  # the notebooks are stored with their output, and the tests run them
