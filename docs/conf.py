"""Sphinx's settings, for `make docs`."""

from numpy.typing import ArrayLike
from sphinx.util.typing import stringify_annotation

project, copyright = "mpmd-gym", "2026, the mpmd-gym authors"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]
html_theme, html_title = "furo", project
html_static_path, html_css_files = ["static"], ["tables.css"]
default_role = "code"  # docstrings mark code as Markdown does
myst_heading_anchors = 3
autodoc_default_options = {"members": True, "undoc-members": True, "member-order": "bysource"}
napoleon_use_ivar = True  # or each attribute would be listed twice
python_use_unqualified_type_names = True


def shorten(app, what, name, member, options, signature, result):
    """Sphinx spells out each type that NumPy takes for an array, and cannot parse a `<factory>`."""
    spelled = stringify_annotation(ArrayLike, "smart")
    return signature and signature.replace(spelled, "ArrayLike").replace("<factory>", "..."), result


def setup(app):
    app.connect("autodoc-process-signature", shorten)
