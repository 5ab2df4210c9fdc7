"""The reference network for the queue actions. It runs on NumPy arrays and on torch tensors alike.

Each shown request is encoded by the same small network. A match on offer is scored from its
members' codes and its width, and a wait from the mean of all codes. So the order of the slots plays
no part. `xp` is the array library, and a network is a list of layers: weights and biases.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mpmd_gym.toolkit.learning import Interface, extension, slots
from mpmd_gym.toolkit.rules import fits

_OVERALL = 11  # inputs about the whole queue,
_OWN = 7 + len(slots.REACHES)  # and about one request
_SCALES = (1.0, 3.0, 9.0)  # mean gaps, by which the way to an expected request is judged
_MORE_OVERALL = 6  # that the -v1 actions add to each
_MORE_OWN = 2 * len(_SCALES)
_FAR = 8.0  # stands for the distance to a partner that is not there
_NEARNESS = 3.0  # how much a match's score falls with its width before anything is learned
_FIRST, _SECOND = (np.ascontiguousarray(column) for column in slots.PAIRS.T)
_IS_OTHER = 1 - np.eye(slots.SLOTS, dtype=np.float32)


def shapes(width: int, interface: Interface) -> tuple[list[tuple[int, int]], ...]:
    """Of the actor's layers, and of the critic's."""
    overall = _OVERALL + _MORE_OVERALL * interface.is_v1
    own = _OWN + _MORE_OWN * interface.is_v1
    encoder = [(overall + own, width), (width, width)]
    waits = len(slots.WAITS) + (len(extension.KINDS) if interface.is_v1 else 0)
    actor = [*encoder, (width + 1, width), (width, 1), (width, 1), (width + overall, waits)]
    return actor, [*encoder, (width + overall, width), (width, 1)]


def _apply(layer: Sequence[Any], x: Any) -> Any:
    return x @ layer[0] + layer[1]


class Inputs:
    """Rows of flat observations, as the networks read them. Empty slots are left out."""

    def __init__(self, xp: Any, flat: Any, interface: Interface) -> None:
        self.xp = xp
        self.rows = len(flat)
        self.seen = interface.fields(flat)
        self.has_groups = "member" in self.seen
        self.present = self.seen["present"] > 0
        self.row, self.slot = xp.where(self.present)
        self.counts = self.present.sum(1)
        self.size = xp.log(self.seen["group"].clip(2) / 2) if self.has_groups else 0 * flat[:, :1]
        self.overall = self._overall()
        self.requests = xp.concatenate([self.overall[self.row], *self._own()], 1)

    def _overall(self) -> Any:
        xp = self.xp
        seen = self.seen
        usual = [seen["waiting"] - self.size, abs(seen["surplus"]), seen["evidence"] / 4]
        usual += [seen["idle"], seen["recent_gap"], seen["penalty"] / 2]
        limits = xp.concatenate([seen["patience"], seen["max_wait"], seen["max_distance"]], 1)
        tightness = 2 * xp.exp(-limits / 2) * (limits > 0)  # 0 both for none and for a loose one
        parts = [xp.concatenate(usual, 1) - 0.5, tightness, seen["delay_power"], self.size]
        if "crowd" in seen:
            crowd = (seen["crowd"] - 1).clip(0)
            parts += [crowd / 2, 4 * crowd.clip(0, 1) * xp.exp(-seen["instants"]), seen["error"]]
            parts += [seen["announced"], seen["truth"], seen["announced"] * seen["lead"] / 2]
        return xp.concatenate(parts, 1)

    def _prospects(self) -> list[Any]:
        """How near and soon the expected requests are: the best one, and the best free one."""
        xp = self.xp
        seen = self.seen
        own = (self.row, self.slot)
        if not (is_there := seen["expected"] > 0).any():
            return [0 * seen["age"][own]] * _MORE_OWN
        wait = xp.where(is_there, xp.expm1(seen["due"].clip(0, _FAR)) / 2, 1e4)
        away = xp.expm1(seen["expected_distance"][own].clip(0, _FAR))
        sign = seen["expected_sign"]
        may_pair = fits(seen["sign"][own][:, None], sign[self.row])
        cost = xp.where(may_pair, away + wait[self.row], 1e4)
        others = (
            is_there[:, None] & fits(sign[:, None], sign[:, :, None]) & (xp.asarray(_IS_OTHER) > 0)
        )
        alone = xp.amin(xp.where(others, seen["expected_apart"], _FAR), 2)[self.row]
        columns = []
        for scale in _SCALES:
            near = 2 * xp.exp(-cost / scale) * seen["truth"][self.row]
            is_free = 1 - xp.exp(-xp.expm1(alone.clip(0, _FAR)) / scale)
            columns += [xp.amax(near, 1), xp.amax(near * is_free, 1)]
        return columns

    def _own(self) -> list[Any]:
        xp = self.xp
        seen = self.seen
        own = (self.row, self.slot)
        others = self.present[self.row] & (xp.asarray(_IS_OTHER)[self.slot] > 0)
        sign = seen["sign"]
        away = seen["distance"][own]
        may_pair = others & fits(sign[own][:, None], sign[self.row])
        columns = [
            seen["age"][own] / 2,
            sign[own] * seen["surplus"][self.row, 0],
            xp.amin(xp.where(may_pair, away, _FAR), 1) / 2 - 1,
            (xp.exp(-away) * may_pair).sum(1),
            (xp.exp(-away) * (others & ~may_pair)).sum(1),
            3 * xp.exp(-2 * seen["time_left"][own]) * (seen["max_wait"][self.row, 0] > 0),
            seen["diameter"][own] / 2 - 1 if self.has_groups else 0 * sign[own],
        ]
        columns += self._prospects() if "crowd" in seen else []
        return [xp.stack(columns, 1), 2 * xp.sqrt(seen["nearby"][own]) - 1]

    def encoded(self, net: Sequence[Any]) -> tuple[Any, Any]:
        """Each request's code, and the same by row and slot."""
        xp = self.xp
        codes = xp.tanh(_apply(net[1], xp.tanh(_apply(net[0], self.requests))))
        by_slot = xp.zeros((self.rows, slots.SLOTS, codes.shape[1]), dtype=codes.dtype)
        by_slot[self.row, self.slot] = codes
        return codes, by_slot

    def pairs(self, codes: Any) -> tuple[Any, Any, Any, Any]:
        """Each match on offer: its row, its action, the sum of its two codes, and its width."""
        first = self.xp.asarray(_FIRST)
        second = self.xp.asarray(_SECOND)
        sign = self.seen["sign"]
        present = self.present
        row, pair = self.xp.where(present[:, second] & fits(sign[:, first], sign[:, second]))
        start = (self.counts.cumsum(0) - self.counts)[row]  # a row's requests lie together
        both = codes[start + first[pair]] + codes[start + second[pair]]
        return row, pair, both, self.seen["distance"][row, first[pair], second[pair]][:, None] - 1.5

    def groups(self, by_slot: Any) -> tuple[Any, Any, Any, Any]:
        """The same for groups, with twice the mean code of the members that are shown."""
        member = self.seen["member"]
        own = (self.row, self.slot)
        share = self.xp.asarray(2 * member / member.sum(2).clip(1)[..., None], dtype=by_slot.dtype)
        width = self.seen["diameter"][own][:, None] - 1.5 - self.size[self.row]
        return self.row, self.slot, (share @ by_slot)[own], width


def scores(net: Sequence[Any], given: Inputs) -> Any:
    """A score for each action. Those of illegal actions mean nothing."""
    xp = given.xp
    (codes, by_slot) = given.encoded(net)
    row, action, members, width = given.groups(by_slot) if given.has_groups else given.pairs(codes)
    matches = xp.zeros(
        (given.rows, slots.SLOTS if given.has_groups else len(slots.PAIRS)), dtype=codes.dtype
    )
    learned = _apply(net[3], xp.tanh(_apply(net[2], xp.concatenate([members, width], 1))))
    matches[row, action] = (learned - _NEARNESS * width)[:, 0]
    clears = xp.zeros((given.rows, slots.SLOTS), dtype=codes.dtype)
    clears[given.row, given.slot] = _apply(net[4], codes)[:, 0] - 2
    mean = by_slot.sum(1) / given.counts.clip(1)[:, None]
    waits = _apply(net[5], xp.concatenate([mean, given.overall], 1))
    count = len(slots.WAITS)  # the rest are for a crowd
    return xp.concatenate([matches, waits[:, :count], clears, waits[:, count:]], 1)


def values(net: Sequence[Any], given: Inputs) -> Any:
    xp = given.xp
    total = given.encoded(net)[1].sum(1)
    return _apply(net[3], xp.tanh(_apply(net[2], xp.concatenate([total / 4, given.overall], 1))))
