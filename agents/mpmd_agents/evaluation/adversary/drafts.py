"""Instances in a form that can be changed a little at a time, for every variant and any agent."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mpmd_agents.evaluation.adversary.layouts import LONGEST, Layout, some_factor
from mpmd_gym import Instance, Result, Variant

_LEADS = 1e-3, 10.0  # of a notice: the shortest and the longest
_REQUEST = np.dtype(
    [
        ("point", "i8"),
        ("gap", "f8"),  # since the request before; for the first, since the last of the lap before
        ("sign", "i8"),
        # From 0 to 1: how it is told, its lead, its error, and a false one's point
        ("notice", "f8", 4),
    ]
)


class Draft(NamedTuple):
    """Some requests, which come again in each of so many laps."""

    layout: Layout
    variant: Variant
    requests: np.ndarray
    laps: int = 1
    has_notices: bool = False

    @classmethod
    def of(cls, layout: Layout, instance: Instance, has_notices: bool = False) -> "Draft":
        requests = np.zeros(len(instance), _REQUEST)
        requests["point"] = instance.point
        requests["gap"] = np.diff(instance.time, prepend=instance.time[0] - layout.hair)
        requests["sign"] = (
            np.resize([1, -1], len(instance)) if instance.sign is None else instance.sign
        )
        requests["notice"] = 0.5
        return cls(layout, instance.variant, requests, 1, has_notices)

    def redrawn(self, rng: np.random.Generator, most: int) -> "Draft":
        """A random one for the same problem, of at `most` so many requests."""
        layout = self.layout.redrawn(rng)
        size = self.variant.group
        requests = np.zeros(size * int(rng.integers(1, most // size + 1)), _REQUEST)
        requests["point"] = rng.integers(layout.metric.size, size=len(requests))
        width = layout.metric.distances(requests["point"][:1]).max()
        requests["gap"] = width * np.exp(rng.uniform(-7, 1, len(requests)))
        requests["sign"] = rng.permutation(np.resize([1, -1], len(requests)))
        requests["notice"] = 0.5
        return self._replace(layout=layout, requests=requests, laps=1)

    @property
    def size(self) -> int:
        return len(self.requests) * self.laps

    def instance(self) -> Instance:
        requests = np.tile(self.requests, self.laps)
        time = np.cumsum(requests["gap"]) - requests["gap"][0]
        sign = requests["sign"].copy() if self.variant.signed else None
        columns = self.layout.metric, requests["point"].copy(), time, sign
        if not self.has_notices:
            return Instance.unchecked(*columns, self.variant)
        notices = self._notices(requests, time)
        return Instance(*columns, self.variant.penalty, notices=notices, **self.variant.rules())

    def _notices(self, requests: np.ndarray, time: np.ndarray) -> dict[str, Any]:
        how, lead, error, elsewhere = requests["notice"].T
        is_false = how > 2 / 3
        issued = time - _LEADS[0] * (_LEADS[1] / _LEADS[0]) ** lead
        columns = {
            "point": np.where(
                is_false, elsewhere * self.layout.metric.size, requests["point"]
            ).astype(int),
            "due": issued + (time - issued) * 2 * error,
            "issued": issued,
            "request": np.where(is_false, None, np.arange(len(time))),  # type: ignore[call-overload]
            "withdrawn": np.where(is_false, time, None),  # type: ignore[call-overload]
        }
        if self.variant.signed:
            columns["sign"] = requests["sign"]
        return {name: column[how > 1 / 3] for name, column in columns.items()}

    def scaled(self, factor: float) -> "Draft":
        """With all lengths and times multiplied. The variant's own limits stay as they are."""
        requests = self.requests.copy()
        requests["gap"] *= factor
        return self._replace(layout=self.layout.scaled(factor), requests=requests)

    def doubled(self, size: int, gap: float, delay: float) -> "Draft":
        """With a copy of its first `size` points, where the same requests come `delay` later."""
        time = np.cumsum(self.requests["gap"])
        requests = np.tile(self.requests, 2)
        requests["point"][len(time) :] += size
        time = np.append(time, time + delay)
        requests = requests[np.argsort(time, kind="stable")]
        requests["gap"] = np.diff(np.sort(time), prepend=0.0)
        return self._replace(layout=self.layout.doubled(size, gap), requests=requests)

    def mutated(
        self, rng: np.random.Generator, most: int, play: Callable[[Instance], Result]
    ) -> "Draft":
        """A similar draft. `play` gives what the agent does on an instance."""
        requests = self.requests.copy()
        i, j = rng.integers(len(requests), size=2)
        has_room = (len(requests) + self.variant.group) * self.laps <= most
        change = rng.integers(14)
        if self.has_notices and rng.random() < 0.4:
            requests["notice"][i, rng.integers(4)] = rng.random()
        elif change < 3:
            gap = min(max(requests["gap"][i], self.layout.hair) * some_factor(rng), LONGEST**2)
            requests["gap"][i] = max(gap, self.layout.hair) if rng.random() < 0.9 else 0.0
        elif change < 5 and self.layout.is_free:
            return self._replace(layout=self.layout.mutated(rng, requests["point"].tolist()))
        elif change == 5 and self.layout.is_free:
            return self.scaled(some_factor(rng))
        elif change < 8:
            requests["point"][i] = rng.integers(self.layout.metric.size)
        elif change == 8 and self.variant.signed:
            requests["sign"][[i, j]] = requests["sign"][[j, i]]
        elif change < 10:
            return self._replace(
                laps=int(rng.integers(1, max(min(most // len(requests), 6), 1) + 1))
            )
        elif change == 10 and has_room:
            requests = self._with_one_more_match(rng)
        elif change < 13 and has_room:
            requests = self._answered(rng, play(self._replace(laps=1).instance()))
        elif len(requests) > self.variant.group:
            requests = self._with_one_match_less(rng)
        return self._replace(requests=requests)

    def _with_one_more_match(self, rng: np.random.Generator) -> np.ndarray:
        size = self.variant.group
        added = self.requests[rng.integers(len(self.requests), size=size)]
        added["sign"] = np.resize([1, -1], size)
        return np.insert(
            self.requests, np.sort(rng.integers(len(self.requests) + 1, size=size)), added
        )

    def _with_one_match_less(self, rng: np.random.Generator) -> np.ndarray:
        order = rng.permutation(len(self.requests))
        if not self.variant.signed:
            return np.delete(self.requests, order[: self.variant.group])
        others = order[self.requests["sign"][order] != self.requests["sign"][order[0]]]
        return np.delete(self.requests, [order[0], *others[:1]])

    def _answered(self, rng: np.random.Generator, result: Result) -> np.ndarray:
        """With new requests where the agent has just matched some, who would have suited those."""
        if not (result.partner >= 0).any():
            return self.requests
        members = result.members[rng.integers(len(result.members))]
        added = self.requests[members]
        added["sign"] *= -1
        time = np.cumsum(self.requests["gap"]) - self.requests["gap"][0]
        when = result.left[members[0]] + self.layout.hair
        time = np.append(time, np.full(len(added), when))
        requests = np.append(self.requests, added)[np.argsort(time, kind="stable")]
        requests["gap"] = np.diff(np.sort(time), prepend=-self.requests["gap"][0])
        return requests
