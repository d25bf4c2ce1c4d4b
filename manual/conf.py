"""Sphinx's settings."""

import popcollide

project = "popcollide"
release = popcollide.__version__

extensions = ["myst_nb", "sphinx_external_toc"]
include_patterns = ["docs/**", "notebooks/*.ipynb"]
external_toc_path = "manual/contents.yml"
myst_heading_anchors = 3
# The tests run the notebooks, so the site shows their stored output.
nb_execution_mode = "off"
smartquotes = False

html_theme = "furo"
html_title = f"popcollide {release}"
# So that code of 100 columns fits without scrolling.
html_theme_options = {"light_css_variables": {"code-font-size": "72%"}}
html_show_copyright = False
html_copy_source = False
