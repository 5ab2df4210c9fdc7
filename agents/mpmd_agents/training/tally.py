"""How often a policy takes each kind of action."""

from collections.abc import Sequence

import numpy as np

from mpmd_gym import Instance, Result
from mpmd_gym.toolkit.episodes import CLEARED

ILLEGAL = "illegal"
Shares = dict[str, float]  # of all actions, by kind


class Tally:
    """Of the steps of a training env. An illegal action counts under its own kind too."""

    def __init__(self, kinds: Sequence[str]) -> None:
        self._kinds = np.array(kinds)  # of each action
        self._counts = np.zeros(len(kinds), np.int64)
        self._illegal = 0

    def add(self, actions: np.ndarray, masks: np.ndarray) -> None:
        """One action for each env, and the masks from before the step."""
        self._counts += np.bincount(actions, minlength=len(self._counts))
        is_legal = masks[np.arange(len(actions)), actions]
        self._illegal += len(actions) - int(np.count_nonzero(is_legal))

    def taken(self) -> Shares:
        """Since the last call."""
        counts = {kind: self._counts[self._kinds == kind].sum() for kind in self._kinds.tolist()}
        shares = _as_shares(counts | {ILLEGAL: self._illegal}, self._counts.sum())
        self._counts[:] = 0
        self._illegal = 0
        return shares


def of_moves(instances: Sequence[Instance], results: Sequence[Result]) -> Shares:
    """For a policy that makes its moves itself, as prices and values do.

    A wait is a stretch in which someone waits, and nobody comes or goes.
    """
    counts = {"match": 0, "wait": 0, "clear": 0}
    for instance, result in zip(instances, results, strict=True):
        events = np.union1d(instance.time, result.left)
        come = np.searchsorted(instance.time, events, "right")
        gone = np.searchsorted(np.sort(result.left), events, "right")
        counts["match"] += len(result.members)
        counts["wait"] += int(np.count_nonzero(come > gone))
        counts["clear"] += int(np.count_nonzero(result.partner == CLEARED))
    return _as_shares(counts, sum(counts.values()))


def _as_shares(counts: dict[str, int], total: int) -> Shares:
    return {kind: float(count / total) for kind, count in counts.items()} if total else {}
