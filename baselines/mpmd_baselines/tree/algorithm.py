"""The algorithms of sections 3.2 (MPMD) and 3.3 (MBPMD) of the paper, as one rule.

Read `plain.py` first. It states both algorithms in the paper's own terms, and a test holds this
rule to the same matches. Here an edge that is saturated is called *bought*.

`counters` keeps z and the forests. `climbers` keeps who can climb where, so that no step has to
search the tree.
"""

from typing import NamedTuple

from mpmd_baselines.tree import climbers, counters
from mpmd_baselines.tree.climbers import NOBODY, Climbers
from mpmd_baselines.tree.counters import Counters
from mpmd_gym.support.compiled import hot, implement, inlined
from mpmd_gym.toolkit.rules import RowMove, State, match_rows, next_move, pause, wait_until


class TreeRule(NamedTuple):
    counters: Counters
    climbers: Climbers


@implement(next_move, TreeRule)
@inlined
def _next_move(tree: TreeRule, state: State) -> RowMove:
    if not catch_up(tree, state):
        return pause()  # for more memory

    # While the forest connects no two requests, wait for the next counter to fill.
    u, v = climbers.nearest_pair(tree.climbers, state)
    if u == NOBODY:
        return wait_for_an_edge(tree, state)

    # Match two that it connects. The edges between them leave the forest, and start again at 0.
    take_out(tree, state, u)
    take_out(tree, state, v)
    counters.set_rates(tree.counters, state.episode)
    give_up_path(tree, state, u, v)
    return match_rows(u, v)


@hot
def catch_up(tree: TreeRule, state: State) -> bool:
    """Bring the counters and the forest up to the present. Returns False if memory runs short."""
    if not climbers.are_climbing(tree.climbers):
        if not climbers.has_room_for_arrivals(tree.climbers, state):
            return False
        climbers.drop_the_departed(tree.climbers, tree.counters, state)

        # An edge whose counter has reached 2d is bought, and whoever stood below it climbs on.
        for forest in range(len(tree.counters.edges)):
            while counters.is_one_full(tree.counters, forest, state.episode.now):
                below = counters.buy(tree.counters, forest)
                climbers.wake(tree.climbers, below, forest)

        # Who has gone and who has come decides which counters rise from now on, and how fast.
        counters.set_rates(tree.counters, state.episode)
        for row in climbers.new_rows(tree.climbers, state):
            request = state.queue[row]
            counters.count(tree.counters, home_of(tree, state, row), request.sign, +1)
            climbers.enter(tree.climbers, request)
        counters.set_rates(tree.counters, state.episode)
    return climbers.climb(tree.climbers, tree.counters, state.episode)


@hot
def give_up_path(tree: TreeRule, state: State, u: int, v: int) -> None:
    """The edges between the requests in two rows leave every forest."""
    a, b = home_of(tree, state, u), home_of(tree, state, v)
    while a != b:
        if tree.counters.vertices[a].depth < tree.counters.vertices[b].depth:
            a, b = b, a
        counters.reset(tree.counters, a, state.episode)
        climbers.retreat_to(tree.climbers, tree.counters, a)
        a = tree.counters.vertices[a].parent


@hot
def take_out(tree: TreeRule, state: State, row: int) -> None:
    """The request in a row is about to leave."""
    counters.count(tree.counters, home_of(tree, state, row), state.queue[row].sign, -1)
    climbers.leave(tree.climbers, state.queue[row])


@inlined
def wait_for_an_edge(tree: TreeRule, state: State) -> RowMove:
    return wait_until(max(state.episode.now, counters.next_purchase(tree.counters)))


@inlined
def home_of(tree: TreeRule, state: State, row: int) -> int:
    """The vertex at which the request in a row waits."""
    return tree.climbers.vertex_of[state.queue[row].point]
