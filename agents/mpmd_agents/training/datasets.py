"""Demonstrations as a Minari dataset, the usual form for offline reinforcement learning."""

import shutil
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from mpmd_agents.training.demonstrations import Demonstration
from mpmd_gym import MpmdError
from mpmd_gym.toolkit.learning import BY_ACTIONS


def check_new(dataset_id: str) -> Any:
    """The Minari module, if it is installed and the id is well formed and free."""
    try:
        import h5py  # noqa: F401
        import minari
        from minari.dataset.minari_dataset import parse_dataset_id
    except ImportError:
        raise MpmdError(
            "a dataset needs Minari; install the package with its [minari] extra"
        ) from None
    try:
        parse_dataset_id(dataset_id)
    except (ValueError, TypeError):
        raise MpmdError(f"{dataset_id!r} is no dataset id; write one like mpmd/tree-v0") from None
    if minari.storage.get_dataset_path(dataset_id).exists():
        raise MpmdError(
            f"the dataset {dataset_id} exists; choose another id, or run `minari delete` on it"
        )
    return minari


def to_minari(
    demonstrations: Sequence[Demonstration], dataset_id: str, description: str = ""
) -> Any:
    """Store demonstrations as a new dataset, where Minari keeps them.

    Args:
        demonstrations: From `demonstrate`.
        dataset_id: Minari's id for it, such as "mpmd/tree-v0".
        description: A text that is stored with it.

    Returns:
        The Minari dataset.
    """
    minari = check_new(dataset_id)
    buffers = [
        minari.data_collector.EpisodeBuffer(
            observations=each.observations,
            actions=each.actions,
            rewards=each.rewards,
            terminations=np.arange(len(each.actions)) == len(each.actions) - 1,
            truncations=np.zeros(len(each.actions), bool),
        )
        for each in demonstrations
    ]
    is_v1 = bool(demonstrations) and "crowd" in demonstrations[0].observations
    interface = BY_ACTIONS["queue-v1" if is_v1 else "queue"][0]
    observations, actions = interface.spaces()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about the author's name and the like
        try:
            return minari.create_dataset_from_buffers(
                dataset_id,
                buffers,
                observation_space=observations,
                action_space=actions,
                description=f"{description} (mpmd-gym, interface {interface.name})".strip(),
            )
        except BaseException:  # leave no half of a dataset behind
            shutil.rmtree(minari.storage.get_dataset_path(dataset_id), ignore_errors=True)
            raise
