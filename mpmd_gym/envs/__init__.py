"""The Gymnasium environments. Importing this registers every id."""

from typing import Any

import gymnasium as gym

from mpmd_gym.envs.base import RENDERING, MatchingEnv, setup
from mpmd_gym.envs.candidate import CandidateEnv
from mpmd_gym.envs.exact import ExactEnv
from mpmd_gym.envs.vector import CandidateVectorEnv, check_num_envs
from mpmd_gym.sources import ENVS

_INTERFACES = {"candidates": CandidateEnv, "exact": ExactEnv}


def make(source: str, **arguments: Any) -> MatchingEnv:
    actions, *rest = setup(source, **arguments)
    return _INTERFACES[actions](*rest)


make.metadata = RENDERING  # type: ignore[attr-defined]  # Gymnasium reads the render modes here


def make_vector(source: str, num_envs: int = 1, **arguments: Any) -> gym.vector.VectorEnv:
    actions, workload, end, render_mode = setup(source, **arguments)
    if actions == "exact":
        return gym.vector.SyncVectorEnv(
            [lambda: ExactEnv(workload, end, render_mode)] * check_num_envs(num_envs)
        )
    return CandidateVectorEnv(num_envs, workload, end, render_mode)


for _id in ENVS:
    gym.register(
        _id,
        f"{__name__}:make",
        vector_entry_point=f"{__name__}:make_vector",
        kwargs={"source": _id},
    )
