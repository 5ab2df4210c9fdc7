"""The reference network for the queue actions. It runs on NumPy arrays and on torch tensors alike.

Each shown request is encoded by the same small network. A pair is scored from the sum of its two
ends' codes and its distance, and a wait from the mean of all codes. So the order of the slots plays
no part. `xp` is the array library, and a network is a list of layers: weights and biases.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mpmd_gym.interfaces.queue import QUEUE
from mpmd_gym.interfaces.queue.observation import REACHES
from mpmd_gym.interfaces.queue.slots import PAIRS, SLOTS, WAITS
from mpmd_gym.variant import fits

_OVERALL, _OWN = 6, 5 + len(REACHES)  # inputs about the whole queue, and about one request
_FAR = 8.0  # stands for the distance to a partner that is not there
_NEARNESS = 3.0  # how much a pair's score falls with its distance before anything is learned
_FIRST, _SECOND = (np.ascontiguousarray(column) for column in PAIRS.T)
_IS_OTHER = 1 - np.eye(SLOTS, dtype=np.float32)


def actor_shapes(width: int) -> list[tuple[int, int]]:
    encoder = [(_OVERALL + _OWN, width), (width, width)]
    return [*encoder, (width + 1, width), (width, 1), (width, 1), (width + _OVERALL, len(WAITS))]


def critic_shapes(width: int) -> list[tuple[int, int]]:
    return [(_OVERALL + _OWN, width), (width, width), (width + _OVERALL, width), (width, 1)]


def _apply(layer: Sequence[Any], x: Any) -> Any:
    return x @ layer[0] + layer[1]


class Inputs:
    """Rows of flat observations, as the networks read them. Empty slots are left out."""

    def __init__(self, xp: Any, flat: Any) -> None:
        seen = QUEUE.fields(flat)
        present, sign, self.distance = seen["present"] > 0, seen["sign"], seen["distance"]
        self.xp, self.rows = xp, len(flat)
        self.row, self.slot = xp.where(present)
        overall = [seen["waiting"], abs(seen["surplus"]), seen["evidence"] / 4, seen["idle"]]
        self.overall = xp.concatenate([*overall, seen["recent_gap"], seen["penalty"] / 2], 1) - 0.5
        own, others = (
            (self.row, self.slot),
            present[self.row] & (xp.asarray(_IS_OTHER)[self.slot] > 0),
        )
        may_pair = others & fits(sign[own][:, None], sign[self.row])
        away = self.distance[own]
        columns = [
            seen["age"][own] / 2,
            sign[own] * seen["surplus"][self.row, 0],
            xp.amin(xp.where(may_pair, away, _FAR), 1) / 2 - 1,
            (xp.exp(-away) * may_pair).sum(1),
            (xp.exp(-away) * (others & ~may_pair)).sum(1),
        ]
        nearby = 2 * xp.sqrt(seen["nearby"][own]) - 1
        self.requests = xp.concatenate([self.overall[self.row], xp.stack(columns, 1), nearby], 1)
        first, second = xp.asarray(_FIRST), xp.asarray(_SECOND)
        is_pair = present[:, first] & present[:, second] & fits(sign[:, first], sign[:, second])
        self.pair_row, self.pair = xp.where(is_pair)
        # Slots fill from the first, so a row's requests lie together in `requests`.
        self.counts = present.sum(1)
        start = (self.counts.cumsum(0) - self.counts)[self.pair_row]
        self.ends = start + first[self.pair], start + second[self.pair]
        self.apart = self.distance[self.pair_row, first[self.pair], second[self.pair]][:, None]

    def encoded(self, net: Sequence[Any]) -> tuple[Any, Any]:
        """Each request's code, and for each row the sum of its codes."""
        xp = self.xp
        codes = xp.tanh(_apply(net[1], xp.tanh(_apply(net[0], self.requests))))
        padded = xp.zeros((self.rows, SLOTS, codes.shape[1]), dtype=codes.dtype)
        padded[self.row, self.slot] = codes
        return codes, padded.sum(1)


def scores(net: Sequence[Any], given: Inputs) -> Any:
    """A score for each action. Those of illegal actions mean nothing."""
    xp, (codes, total) = given.xp, given.encoded(net)
    both = xp.concatenate([codes[given.ends[0]] + codes[given.ends[1]], given.apart - 1.5], 1)
    pairs = xp.zeros((given.rows, len(PAIRS)), dtype=codes.dtype)
    learned = _apply(net[3], xp.tanh(_apply(net[2], both)))
    pairs[given.pair_row, given.pair] = (learned - _NEARNESS * (given.apart - 1.5))[:, 0]
    clears = xp.zeros((given.rows, SLOTS), dtype=codes.dtype)
    clears[given.row, given.slot] = _apply(net[4], codes)[:, 0] - 2
    mean = total / given.counts.clip(1)[:, None]
    waits = _apply(net[5], xp.concatenate([mean, given.overall], 1))
    return xp.concatenate([pairs, waits, clears], 1)


def values(net: Sequence[Any], given: Inputs) -> Any:
    total = given.encoded(net)[1]
    return _apply(
        net[3], given.xp.tanh(_apply(net[2], given.xp.concatenate([total / 4, given.overall], 1)))
    )
