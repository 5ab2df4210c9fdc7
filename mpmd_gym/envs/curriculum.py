"""Changing where an env's episodes come from, whatever it is wrapped in."""

from typing import Any

import gymnasium as gym

from mpmd_gym.sources import resolve
from mpmd_gym.support.errors import MpmdError


def set_workload(env: Any, source: Any) -> None:
    """Give an env another workload, which each of its copies takes up at its next episode.

    Args:
        env: One of this project's envs, a Gymnasium vector env of them, or a Stable-Baselines3
            `VecEnv`, under any wrappers.
        source: Whatever `workload` takes or returns. It must keep the env's spaces, and so the size
            of a group.

    Returns:
        Nothing.
    """
    workload = resolve(source, {})
    try:  # reading comes first, since Gymnasium would make an attribute that is missing
        if hasattr(env, "env_method"):
            env.env_method("get_wrapper_attr", "workload")
            env.env_method("set_wrapper_attr", "workload", workload)
        elif isinstance(env, gym.vector.VectorEnv):
            envs: Any = env.unwrapped
            envs.get_attr("workload")
            envs.set_attr("workload", workload)
        else:
            env.unwrapped.get_wrapper_attr("workload")
            env.unwrapped.workload = workload
    except AttributeError:
        raise MpmdError(
            f"this {type(env).__name__} has no workload; give an env that plays sampled episodes "
            "or a log"
        ) from None
