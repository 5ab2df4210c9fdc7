"""Learned policies, and experiments with any agents. Only training imports torch."""

import importlib
from typing import TYPE_CHECKING, Any

from mpmd_agents import reporting  # noqa: F401 (so that scores print themselves)
from mpmd_agents.evaluation.adversary.exact import exact_ratio
from mpmd_agents.evaluation.adversary.search import worst_case
from mpmd_agents.evaluation.benchmark import benchmark
from mpmd_agents.evaluation.compare import compare
from mpmd_agents.evaluation.comparison import Comparison
from mpmd_agents.policies.adapters import batched
from mpmd_agents.registry import load
from mpmd_agents.training.datasets import to_minari
from mpmd_agents.training.demonstrations import demonstrate

if TYPE_CHECKING:
    from mpmd_agents.training.run import train
    from mpmd_agents.training.vec_env import make_vec_env

__all__ = [
    "Comparison",
    "batched",
    "benchmark",
    "compare",
    "demonstrate",
    "exact_ratio",
    "load",
    "make_vec_env",
    "to_minari",
    "train",
    "worst_case",
]
_NEED_TORCH = {"train": "training.run", "make_vec_env": "training.vec_env"}


def __getattr__(name: str) -> Any:
    if name not in _NEED_TORCH:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_NEED_TORCH[name]}"), name)
