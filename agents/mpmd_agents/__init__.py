"""Learned policies, and experiments with any agents. Only training imports torch."""

import importlib
from typing import TYPE_CHECKING, Any

from mpmd_agents.contest import compare
from mpmd_agents.roster import load

if TYPE_CHECKING:
    from mpmd_agents.training import train
    from mpmd_agents.vec_env import make_vec_env

__all__ = ["compare", "load", "make_vec_env", "train"]
_NEED_TORCH = {"train": "training", "make_vec_env": "vec_env"}


def __getattr__(name: str) -> Any:
    if name not in _NEED_TORCH:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_NEED_TORCH[name]}"), name)
