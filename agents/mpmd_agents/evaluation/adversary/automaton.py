"""An agent with finitely many states, as a graph of what it does when requests come on ticks.

Requests come one at a time. Among n points, move x sends one to the point x, a hair after the
agent's latest moves. Move n + x sends it exactly at the next tick, and move 2n lets that tick pass.
"""

import copy
import math
from collections.abc import Hashable, Mapping, Sequence, Set
from numbers import Real
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from mpmd_gym import Agent, AgentError, Match, Metric, MpmdError, Problem, Request, View, Wait
from mpmd_gym.toolkit.episodes import copied, parts, start
from mpmd_gym.toolkit.game import NO_MOVE

_DIGITS = 7  # after the point, in ticks: times that agree so far are the same
_MOST_ACTS = 10_000  # within one move


class Automaton(NamedTuple):
    """Node 0 is the start. Sets of points have a bit for each point, and costs are in ticks."""

    queue: np.ndarray  # by node: the set of points at which an odd number wait
    successor: np.ndarray  # by node and move: the next node, or NO_MOVE
    cost: np.ndarray
    matched: np.ndarray  # the set of points at which an odd number were matched

    def has_tick(self, move: Any) -> Any:
        return move >= self.successor.shape[1] // 2

    def slots_sent(self, move: int) -> tuple[int, ...]:
        points = self.successor.shape[1] // 2
        return (move % points,) if move < 2 * points else ()


def without_a_key(agent: Agent) -> MpmdError:
    return MpmdError(
        f"{agent.name} does not say what state it is in, so it has no exact ratio; "
        "give it a method state_key, or search for its worst case instead"
    )


class _Node:
    """An agent that has just chosen to wait, with its queue."""

    def __init__(self, agent: Agent) -> None:
        self.agent = agent
        self.ticks = 0
        self.now = 0.0
        self.wake = math.inf
        self.arrivals = 0
        self.pending: dict[int, Request] = {}
        self.cost = 0.0  # of the latest move,
        self.matched: list[int] = []  # and the points of those that it matched

    def after(self, sent: Sequence[int], tick: float) -> "_Node":
        """A copy, after a `tick` that may be 0, and then requests at some points."""
        node = copy.copy(self)
        shared = [
            getattr(part, name, None)
            for part in parts(self.agent).values()
            for name in ("problem", *part.unsaved)
        ]
        node.agent = copy.deepcopy(self.agent, {id(each): each for each in shared})
        node.pending = dict(self.pending)
        node.cost = 0.0
        node.matched = []
        if tick:
            node.ticks += 1
            node._run_until(node.ticks * tick, tick * 10**-_DIGITS)
        arrived = [Request(self.arrivals + i, point, node.now, 0) for i, point in enumerate(sent)]
        node.arrivals += len(arrived)
        node.pending.update((request.id, request) for request in arrived)
        if arrived or node.wake <= node.now:
            node._act(arrived)
        return node

    def _run_until(self, time: float, rounding: float) -> None:
        for _ in range(_MOST_ACTS):
            until = self.wake if self.wake < time - rounding else time
            self.cost += len(self.pending) * (until - self.now)
            self.now = until
            if until == time:
                self.wake = time if self.wake < time + rounding else self.wake
                return
            self._act([])
        raise AgentError(f"agent {self.agent.name} never lets a tick pass; have it wait for longer")

    def _act(self, arrived: list[Request]) -> None:
        for _ in range(_MOST_ACTS):
            move = self.agent.act(View(self.now, MappingProxyType(self.pending), arrived))
            arrived = []
            if isinstance(move, Wait) and move.until >= self.now:
                self.wake = move.until
                if self.wake > self.now:
                    return
            elif isinstance(move, Match) and len({*move} & {*self.pending.values()}) == 2:
                self.cost += self.agent.distance(*move)
                self.matched += [self.pending.pop(request.id).point for request in move]
            else:
                raise AgentError(f"agent {self.agent.name} made the illegal move {move!r}")
        raise AgentError(f"agent {self.agent.name} never lets time pass; have it wait for longer")

    def key(self, tick: float) -> Hashable:
        own = self.agent.state_key(View(self.now, MappingProxyType(self.pending)))
        if own is None:
            raise without_a_key(self.agent)
        return tuple(request.point for request in self.pending.values()), _hashable(own, tick)


def _hashable(value: Any, tick: float) -> Hashable:
    if isinstance(value, int | str | None):
        return value
    if isinstance(value, Real):
        return round(float(value) / tick, _DIGITS)
    if isinstance(value, Mapping | Set):
        items = value.items() if isinstance(value, Mapping) else value
        return frozenset(_hashable(each, tick) for each in items)
    if isinstance(value, tuple | list | np.ndarray):
        return tuple(_hashable(each, tick) for each in value)
    if not isinstance(value, Hashable):
        raise MpmdError(f"a state_key holds a {type(value).__name__}; use numbers and tuples")
    return value


class Explorer:
    """Finds an agent's states, by trying every move in each on a copy of the agent."""

    def __init__(self, agent: Agent, metric: Metric, points: Sequence[int], tick: float) -> None:
        self._tick = tick
        self._bit = {point: 1 << slot for slot, point in enumerate(points)}
        self._problem = Problem(metric, rng=np.random.default_rng(0))
        self._unused_rng = self._problem.rng.bit_generator.state
        start(agent := copied(agent), self._problem, 0)
        self._nodes: list[Any] = [_Node(agent)]  # each is dropped once it has been explored
        self._numbers: dict[Hashable, int] = {}  # the start has no key, since it has not acted
        self._queues = [0]
        self._moves: list[list[tuple[int, float, int]]] = []

    @property
    def found(self) -> int:
        return len(self._nodes)

    @property
    def is_complete(self) -> bool:
        return len(self._moves) == self.found

    def explore(self, count: int) -> Automaton:
        """Go on until so many states are explored. The other states that it finds have no moves."""
        while len(self._moves) < count and not self.is_complete:
            node = self._nodes[len(self._moves)]
            self._nodes[len(self._moves)] = None
            self._moves.append(self._moves_from(node))
            if self._problem.rng.bit_generator.state != self._unused_rng:
                raise MpmdError(
                    f"{node.agent.name} makes random choices on this metric, so it has no exact "
                    "ratio; search for its worst case instead"
                )
        table = np.zeros((self.found, 2 * len(self._bit) + 1, 3))
        table[:, :, 0] = NO_MOVE
        table[: len(self._moves)] = self._moves
        successor, cost, matched = np.moveaxis(table, 2, 0)
        return Automaton(np.array(self._queues), successor.astype(int), cost, matched.astype(int))

    def _moves_from(self, node: _Node) -> list[tuple[int, float, int]]:
        at_once = [self._move(node, [point], 0.0) for point in self._bit]
        # Unless the agent wakes at the next tick, coming then is the same as coming a hair later.
        at_the_tick = [(NO_MOVE, 0.0, 0)] * len(self._bit)
        if node.wake < node.now + self._tick * (1 + 10**-_DIGITS):
            at_the_tick = [self._move(node, [point], self._tick) for point in self._bit]
        return [*at_once, *at_the_tick, self._move(node, [], self._tick)]

    def _move(self, node: _Node, sent: Sequence[int], tick: float) -> tuple[int, float, int]:
        following = node.after(sent, tick)
        if not following.arrivals:
            return 0, 0.0, 0
        number = self._numbers.setdefault(following.key(self._tick), self.found)
        if number == self.found:
            self._nodes.append(following)
            self._queues.append(self._odd([each.point for each in following.pending.values()]))
        return number, following.cost / self._tick, self._odd(following.matched)

    def _odd(self, points: Sequence[int]) -> int:
        found = 0
        for point in points:
            found ^= self._bit[point]
        return found
