"""How scores print themselves. `reporting` lies above this layer, and registers the ways."""

from functools import singledispatch
from typing import Any


@singledispatch
def as_text(found: Any) -> str:
    return object.__repr__(found)


@singledispatch
def as_html(found: Any) -> str | None:
    """For a notebook, which takes None to mean the text."""
    return None
