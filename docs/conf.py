"""Sphinx's settings, for `make docs`."""

project, copyright = "mpmd-gym", "2026, the mpmd-gym authors"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx_click"]
html_theme, html_title = "furo", project
default_role = "code"  # docstrings mark code as Markdown does
myst_heading_anchors = 3
autodoc_default_options = {"members": True, "undoc-members": True, "member-order": "bysource"}
python_use_unqualified_type_names = True
