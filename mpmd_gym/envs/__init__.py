"""The Gymnasium environments. Importing this registers every id."""

import warnings
from typing import Any

import gymnasium as gym

from mpmd_gym.envs.base import RENDERING, MatchingEnv, Setup
from mpmd_gym.envs.driven import DrivenEnv
from mpmd_gym.envs.exact import ExactEnv
from mpmd_gym.envs.exact_vector import ExactVectorEnv
from mpmd_gym.envs.vector import DrivenVectorEnv, check_autoreset, check_num_envs
from mpmd_gym.sources import ADVERSARY, ENVS
from mpmd_gym.support.checks import whole_number


def make(source: str, **arguments: Any) -> MatchingEnv:
    setup = Setup.of(source, **arguments)
    return ExactEnv(setup) if setup.is_exact else DrivenEnv(setup)


make.metadata = RENDERING  # type: ignore[attr-defined]  # Gymnasium reads the render modes here


def make_vector(
    source: str,
    num_envs: int = 1,
    autoreset_mode: Any = "NextStep",
    max_episode_steps: int | None = None,
    **arguments: Any,
) -> gym.vector.VectorEnv:
    setup = Setup.of(source, ["autoreset_mode", "max_episode_steps"], **arguments)
    count = check_num_envs(num_envs)
    mode = check_autoreset(autoreset_mode)
    limit = (
        None
        if max_episode_steps is None
        else whole_number("max_episode_steps", max_episode_steps, 1)
    )
    return (ExactVectorEnv if setup.is_exact else DrivenVectorEnv)(count, setup, mode, limit)


for _id in ENVS:
    gym.register(
        _id,
        f"{__name__}:make",
        vector_entry_point=f"{__name__}:make_vector",
        kwargs={"source": _id},
    )

gym.register(
    ADVERSARY,
    f"{__name__}.adversary.single:AdversaryEnv",
    vector_entry_point=f"{__name__}.adversary.vector:AdversaryVectorEnv",
)

# Gymnasium calls an id out of date once it has a later version, but -v0 stays as it is.
warnings.filterwarnings("ignore", r".*environment MB?PMD-\w+-v0 is out of date", DeprecationWarning)
