"""Which pairs are on offer. Each request keeps a list of its few nearest partners."""

import numpy as np

from mpmd_gym.actions.adaptive import constants as c
from mpmd_gym.actions.adaptive import listening, plans, safeguards, shared
from mpmd_gym.actions.adaptive.pair_state import Features, Memory, Work
from mpmd_gym.actions.candidate_moves.moves import PAIRS, TIE, TINY, offer, rank
from mpmd_gym.engine.costs import connection
from mpmd_gym.engine.state import NO_ROW, WAIT, Episode, RowMove, State, row_of
from mpmd_gym.problem.metrics.kernel import is_line
from mpmd_gym.problem.variant import fits
from mpmd_gym.support.compiled import hot, inlined, linked
from mpmd_gym.support.compiled.records import Rows


@inlined
def begin(memory: Memory) -> None:
    shared.begin(memory)
    memory.turn = memory.plans = 0


@inlined
def _list(request: Features, row: int, d: float) -> None:
    if d >= request.horizon:
        return
    slot = request.partners
    if slot == c.LISTED:
        slot -= 1
        request.horizon = max(d, request.away[slot])
        if d >= request.away[slot]:
            return
    request.partners = slot + 1
    while slot and d < request.away[slot - 1] * TIE:
        request.away[slot] = request.away[slot - 1]
        request.partner[slot] = request.partner[slot - 1]
        slot -= 1
    request.away[slot] = d
    request.partner[slot] = row


@hot
def _search(state: State, features: Rows[Features], row: int, among: int, rising: int) -> None:
    """List a request's partners among the first rows. A new request joins their lists too.

    From the row `rising` on, those rows run from left to right along a line, up to the request.
    Once it has passed a listful of each sign among them, the rest can change no list.
    """
    request = features[row]
    other = among - 1
    alike = 0
    fitting = 0
    request.partners = 0
    request.horizon = np.inf
    while other >= 0:
        if other != row and fits(features[other].sign, request.sign):
            d = connection(state, features[other].point, request.point)
            fitting = fitting + 1
            if d <= state.episode.variant.max_distance:
                _list(request, other, d)
                if among == row:
                    _list(features[other], row, d)
        alike += features[other].sign == request.sign
        other = min(other, rising) - 1 if min(alike, fitting) > c.LISTED + 1 else other - 1


@inlined
def _list_arrivals(state: State, features: Rows[Features], first: int) -> None:
    episode = state.episode
    rising = first
    on_line = is_line(episode.kind, episode.width)
    for row in range(first, episode.waiting):
        if (
            not on_line
            or state.geometry[features[row].point] < state.geometry[features[max(row - 1, 0)].point]
        ):
            rising = row
        _search(state, features, row, row, rising)


@inlined
def _follow_moves(features: Rows[Features], request: Features) -> None:
    kept = 0
    for slot in range(request.partners):
        request.partner[kept] = features[request.partner[slot]].moved
        request.away[kept] = request.away[slot]
        kept += request.partner[kept] >= 0
    request.partners = kept


@hot
def _choose(memory: Memory, state: State, features: Rows[Features]) -> None:
    episode = state.episode
    memory.pairs = 0
    searches = 0
    if memory.plans:
        listening.offer_planned(memory, state, features)
    for row in range(episode.waiting):
        request = features[row]
        is_short = request.partners < c.SHORT_LIST and request.horizon < np.inf
        if is_short and (searches < c.SEARCHES or not memory.pairs):
            _search(state, features, row, episode.waiting, episode.waiting)
            searches += 1
        for slot in range(request.partners):
            other = request.partner[slot]
            d = request.away[slot]
            total = d + request.value + features[other].value + TINY
            if memory.pairs == PAIRS and d >= memory.rank[PAIRS - 1] * total:
                continue
            older = min(row, other)
            younger = max(row, other)
            is_new = True
            for i in range(memory.pairs):
                is_new &= memory.older[i] != older or memory.younger[i] != younger
            if is_new:
                offer(memory, d / total, older, younger)


@inlined
def _offer_mates(memory: Memory, episode: Episode, features: Rows[Features]) -> None:
    memory.pairs = 0
    for row in range(episode.waiting):
        request = features[row]
        if request.mate > row:
            offer(memory, rank(request.apart, request, features[request.mate]), row, request.mate)


@inlined
def _plan(memory: Memory, episode: Episode, features: Rows[Features], scratch: np.ndarray) -> None:
    """In a batch arrival, or after a silence, offer the pairs of a plan in place of the best
    ones."""
    history = memory.history
    is_silent = episode.now - history.rate.last > c.PLANNED_SILENCE * history.rate.tick
    is_due = history.rate.batch_size >= c.PLANNED_CROWD or is_silent
    is_due &= episode.now >= history.bursts.held_until
    if is_due and episode.waiting >= c.PLANNED_QUEUE and 0 < memory.rank[0] < 1:
        reach = max(1.0, c.PLAN_REACH * memory.rank[0] / (1 - memory.rank[0]))
        plans.plan(features[: episode.waiting], reach, 0.0, scratch)
        memory.planned = episode.now
        _offer_mates(memory, episode, features)


@inlined
def _go_on_with_run(memory: Memory, state: State, features: Rows[Features]) -> bool:
    """After a match from a huge batch, offer a planned pair that is about as close, if any.

    That takes no pass over the queue, and the features stay as they were until the run is over.
    """
    episode = state.episode
    is_matching = (
        memory.until <= memory.planned == episode.now and episode.arrived == memory.arrived
    )
    if not is_matching or episode.waiting != memory.tracked - 2 * (c.RUN - memory.run + 1):
        return False
    for row in range(memory.cursor, memory.tracked):
        u, v = features[row], features[features[row].mate]
        if u.mate > row and u.apart <= c.RUN_REACH * memory.rank[0] * (u.apart + u.value + v.value):
            older = row_of(state, u.id)
            younger = row_of(state, v.id)
            if min(older, younger) != NO_ROW:
                memory.older[0] = older
                memory.younger[0] = younger
                memory.cursor = row + 1
                return True
    return False


@hot
def _plan_for_all(work: Work, episode: Episode) -> None:
    features = work.features[: episode.waiting]
    widest = 0.0
    for request in features:
        widest = max(widest, request.away[request.partners - 1] if request.partners else 0.0)
    bonus = min(c.WHOLE_CROWD * widest, 2 * episode.variant.penalty)
    plans.plan(features, 0.0, bonus, work.scratch)
    work.memory.planned = np.nan
    work.memory.serving = episode.waiting + 1


@hot
def _go_on_serving(memory: Memory, state: State, features: Rows[Features]) -> bool:
    """Offer the next pair of the plan for all. `serving` counts down the features, as in a run."""
    while memory.serving > 1 and state.episode.arrived == memory.counted:
        memory.serving -= 1
        request = features[memory.serving - 1]
        if 0 <= request.mate < memory.serving - 1:
            older = row_of(state, features[request.mate].id)
            younger = row_of(state, request.id)
            if min(older, younger) != NO_ROW:
                memory.older[0] = older
                memory.younger[0] = younger
                return True
    return False


@inlined
def _choose_under_notices(work: Work, state: State) -> None:
    """No pair comes first on the strength of an old plan."""
    memory = work.memory
    for _ in range(c.CHECKS):
        if not memory.pairs or work.features[memory.younger[0]].plan == memory.plans:
            return
        listening.plan_around(work, state, memory.younger[0])
        _choose(memory, state, work.features)


@linked
@hot
def consider(work: Work, state: State) -> tuple[int, bool]:
    """Choose the candidates, unless only one move is left or one cannot lose."""
    memory = work.memory
    features = work.features
    episode = state.episode
    # A crowd that is being served goes on from its plan, without looking at the queue again.
    if memory.serving > 1 and _go_on_serving(memory, state, features):
        return 0, False
    if memory.tracked > c.HUGE_QUEUE and memory.run and _go_on_with_run(memory, state, features):
        memory.run -= 1
        return 0, False

    # Bring the values, and each request's list of its nearest partners, up to date.
    memory.run = c.RUN
    memory.cursor = 0
    memory.arrived = episode.arrived
    first, have_left = shared.catch_up(work, state)
    is_planned = memory.planned == episode.now and first == episode.waiting
    listens = memory.is_extended != 0 and episode.issued > 0
    if listens:
        listening.listen(work, state, first)
    for request in features[: first if have_left else 0]:
        _follow_moves(features, request)
        request.mate = features[request.mate].moved if is_planned and request.mate >= 0 else -1
    _list_arrivals(state, features, first)

    # Offer what is left of this instant's plan, or else the best pairs, or the pairs of a new plan.
    memory.pairs = 0
    if is_planned:
        _offer_mates(memory, episode, features)
    if not memory.pairs:
        memory.planned = np.nan
        _choose(memory, state, features)
        if not memory.pairs:
            return shared.finish(work, episode, 0.0)
        if listens:
            _choose_under_notices(work, state)
        if not memory.serving:
            _plan(memory, episode, features, work.scratch)
        if not memory.pairs:  # the pair that set the plan's reach had its rank from the notices
            _choose(memory, state, features)
    if memory.serving:  # the learner has chosen to serve everyone
        _plan_for_all(work, episode)
        if _go_on_serving(memory, state, features):
            return 0, False
    u, v = features[memory.older[0]], features[memory.younger[0]]
    return shared.finish(work, episode, connection(state, u.point, v.point))


@inlined
def interpret(work: Work, state: State, action: int) -> RowMove:
    move = shared.interpret(work, state, action)
    if not work.memory.has_safeguards:
        return move
    if move.kind == WAIT:
        return safeguards.pair_for_the_starved(work, state, move)
    return safeguards.unless_too_dear(state, move)
