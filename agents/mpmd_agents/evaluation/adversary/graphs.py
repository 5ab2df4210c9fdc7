"""An agent and the work function together, as one graph of the adversary's moves."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mpmd_agents.evaluation.adversary.automaton import Automaton
from mpmd_agents.evaluation.adversary.witness import Step, Walk
from mpmd_baselines.work_function.strategy import responses
from mpmd_gym import MpmdError
from mpmd_gym.support.text import named
from mpmd_gym.toolkit.game import NO_MOVE, Cycle, Moves, States, shortest_way, work_function

_MOST_EDGES = 30_000_000


def too_large(cause: str) -> MpmdError:
    return MpmdError(
        f"{cause}; give a longer {named('tick')} or fewer points, or search for its worst case"
    )


class StrategyGraph:
    """For an agent that decides from the work function and the queue, and so has no other state.

    Move m makes the queue the set m mod 2ⁿ. If m is 2ⁿ or more, a tick then passes.
    """

    def __init__(self, strategy: Any, states: States, tick: float) -> None:
        matched, cost = responses(strategy, states, tick)
        size, queues = states.rise.shape
        waited = np.stack(np.broadcast_arrays(np.arange(size)[:, None], states.after_wait), axis=1)
        successor = states.after_match[waited, work_function.index_of(matched)]
        rise = np.stack([0 * states.rise, states.rise], axis=1)
        self.moves = Moves.of(*(each.reshape(size, -1) for each in (successor, cost, rise)))
        self._left = (matched ^ np.arange(queues)).reshape(size, -1)  # the queue afterwards

    def walk(self, cycle: Cycle, points: Sequence[int]) -> Walk:
        """The first lap starts from another queue than the others, so it joins the lead-in."""
        nodes, moves = shortest_way(self.moves.successor, 0, cycle.nodes[0])
        steps = []
        queue = 0
        has_tick = False
        owed = 0.0  # for the tick that the next step lets pass
        for node, move in zip(nodes + cycle.nodes * 2, moves + cycle.moves * 2, strict=True):
            changed = queue ^ move % 2 ** len(points)
            sent = tuple(point for slot, point in enumerate(points) if changed >> slot & 1)
            at_once = self.moves.cost[node, move % 2 ** len(points)]
            steps.append(Step(has_tick, sent, owed + at_once))
            owed = self.moves.cost[node, move] - at_once
            queue = self._left[node, move]
            has_tick = move >= 2 ** len(points)
        lap = len(cycle.nodes)
        return Walk(steps[:-lap], steps[-lap:])


class ProductGraph:
    """For any other agent. A node is a state of the work function, and a *class* of the agent's.

    Within a class, the adversary can get from any state to any other at no cost to anyone, by
    sending requests and then their partners. So a class has all the other moves of its states.
    """

    def __init__(self, automaton: Automaton, states: States) -> None:
        self._automaton = automaton
        has_tick = automaton.has_tick(np.arange(automaton.successor.shape[1]))
        is_free = ~has_tick & (automaton.cost == 0) & (automaton.matched == 0)
        self._free = np.where(is_free, automaton.successor, NO_MOVE)
        classes = _classes(self._free)
        self._edges = _ways_out(automaton, classes)
        self.moves, self._class_of = self._joined(classes, states)

    def _joined(self, classes: np.ndarray, states: States) -> tuple[Moves, np.ndarray]:
        """All the pairs that can be reached, layer by layer, and the class of each."""
        automaton = self._automaton
        size = len(states.tables)
        own, move = np.divmod(self._edges, automaton.successor.shape[1])
        queue = np.where(automaton.has_tick(move), automaton.queue[own], -1)
        matched = work_function.index_of(automaton.matched[own, move])
        following = np.where(self._edges < 0, NO_MOVE, classes[automaton.successor[own, move]])
        too_many = too_large("the agent and the work function have too many states together")
        if len(self._edges) * size > _MOST_EDGES:
            raise too_many
        number = np.full(len(self._edges) * size, NO_MOVE, np.int32)  # by class and state
        frontier = np.array([classes[0] * size])
        count = 0
        layers = []
        while len(frontier):
            number[frontier] = count + np.arange(len(frontier))
            count += len(frontier)
            if count * self._edges.shape[1] > _MOST_EDGES:
                raise too_many
            kind, state = np.divmod(frontier, size)
            state = state[:, None]
            has_tick = queue[kind] >= 0
            exists = following[kind] != NO_MOVE
            waited = np.where(has_tick, states.after_wait[state, queue[kind]], state)
            pairs = following[kind] * size + states.after_match[waited, matched[kind]]
            rise = has_tick * states.rise[state, queue[kind]]
            layers.append((np.where(exists, pairs, -1).astype(np.int32), rise, kind))
            frontier = np.unique(pairs[exists][number[pairs[exists]] == NO_MOVE])
        pairs, rise, kind = map(np.concatenate, zip(*layers, strict=True))
        successor = np.where(pairs < 0, NO_MOVE, number[pairs])
        return Moves.of(successor, automaton.cost[own, move][kind], rise), kind

    def walk(self, cycle: Cycle, points: Sequence[int]) -> Walk:
        """The first lap starts from another state than the others, so it joins the lead-in."""
        lead_in, state = self._steps(
            0, *shortest_way(self.moves.successor, 0, cycle.nodes[0]), points
        )
        first_lap, state = self._steps(state, cycle.nodes, cycle.moves, points)
        return Walk(lead_in + first_lap, self._steps(state, cycle.nodes, cycle.moves, points)[0])

    def _steps(
        self, state: int, nodes: list[int], moves: list[int], points: Sequence[int]
    ) -> tuple[list[Step], int]:
        """The agent's own moves for some of the graph's, from a state; and the state at the end."""
        automaton = self._automaton
        steps = []
        for edge in self._edges[self._class_of[nodes], moves].tolist():
            source, way_out = divmod(edge, automaton.successor.shape[1])
            for move in [*shortest_way(self._free, state, source)[1], way_out]:
                sent = tuple(points[slot] for slot in automaton.slots_sent(move))
                steps.append(Step(automaton.has_tick(move), sent, automaton.cost[state, move]))
                state = automaton.successor[state, move]
        return steps, state


def _classes(successor: np.ndarray) -> np.ndarray:
    """The strongly connected components."""
    from scipy.sparse import coo_matrix, csgraph

    node, move = np.nonzero(successor != NO_MOVE)
    links = coo_matrix((np.ones(len(node)), (node, successor[node, move])), (len(successor),) * 2)
    return csgraph.connected_components(links, connection="strong")[1].astype(np.int64)


def _ways_out(automaton: Automaton, classes: np.ndarray) -> np.ndarray:
    """For each class, its distinct moves, each as a state times the width plus a move; or else -1.

    Of two with the same effect, that which needs no request exactly at a tick is kept.
    """
    width = automaton.successor.shape[1]
    rows: list[dict[tuple, int]] = [{} for _ in range(classes.max() + 1)]
    for move in np.roll(range(width), 1).tolist():
        successor = automaton.successor[:, move]
        queue = automaton.queue if automaton.has_tick(move) else np.full(len(classes), -1)
        columns = classes[successor], queue, automaton.cost[:, move], automaton.matched[:, move]
        effects = zip(*(column.tolist() for column in columns), strict=True)
        for state, effect in enumerate(effects):
            if successor[state] != NO_MOVE:
                rows[classes[state]].setdefault(effect, state * width + move)
    edges = np.full((len(rows), max(map(len, rows))), -1)
    for kind, row in enumerate(rows):
        edges[kind, : len(row)] = list(row.values())
    return edges
