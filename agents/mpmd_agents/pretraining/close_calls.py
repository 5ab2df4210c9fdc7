"""Learning from close calls: what it would have cost to choose otherwise.

Wherever a policy's two best actions score almost alike, the episode is forked. One copy makes the
move in question, and the other goes on with a slight dislike of it. Both meet the same arrivals, so
they soon have the same queue again, and the difference in their costs is all that the move did.
That is far less noisy than a reward, and it needs no critic.
"""

from typing import NamedTuple

import numpy as np

from mpmd_agents.policies.dense_network import Layers, Network, best_action, highest
from mpmd_gym import Instance
from mpmd_gym.support.compiled import compiled, hot, inlined
from mpmd_gym.toolkit.learning import (
    OVER,
    START,
    Batch,
    Driver,
    Sight,
    advance,
    look,
    moves,
    state_in,
    workspace_in,
)
from mpmd_gym.toolkit.rules import queue_delay, total_cost

_CLOSE = 0.5  # the difference in scores within which a call is close, and the size of the dislike
_SHORT = 24  # in a longer queue the copies take long to meet, so only some calls are tried
_MOST_WEIGHT = 30.0  # a call that is tried stands for those that are not, but for no more than this
_MOST = 8.0  # no difference counts for more than the cost of so many requests
_REAL, _MAKES, _SHUNS = range(3)  # the envs
_NOTHING = -1  # for an action once an episode is over, and for the second request of a clear
_UNTRIED = -2


class Calls(NamedTuple):
    """For each call: the observation, the two actions, and what their scores do to the cost."""

    seen: np.ndarray
    action: np.ndarray
    rival: np.ndarray
    slope: np.ndarray  # of the episode's cost, as a share of it, by the first score less the second


class _Trial(NamedTuple):
    network: Network
    batch: Batch
    sight: Sight


def close_calls(driver: Driver, network: Network, instance: Instance, end: str, seed: int) -> Calls:
    """Play an episode on a driver of size 3."""
    for env in (_REAL, _MAKES, _SHUNS):
        driver.load(env, instance, end)
    size = len(instance)
    luck = np.random.default_rng(seed).random(len(instance))
    seen = np.zeros((size, driver.interface.size), np.float32)
    weight = np.zeros(size)
    found = Calls(seen, np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros(size))
    count = _play(_Trial(network, driver.batch, Sight.of(driver.interface)), luck, found, weight)
    each = driver.costs(_REAL)["cost"] / size or 1.0
    slope = weight * np.clip(found.slope / each, -_MOST, _MOST) / (2 * _CLOSE * size)
    return Calls._make(column[:count] for column in found._replace(slope=slope))


def _product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Unlike `@`, this sums in one order on any number of cores, so a seed gives one policy."""
    return np.einsum("ij,jk->ik", first, second)


def slopes(layers: Layers, calls: Calls) -> Layers:
    """How each weight of a network with one hidden layer changes the cost."""
    (weights, bias), (last, _) = layers
    hidden = np.tanh(_product(calls.seen, weights) + bias)
    rows = np.arange(len(calls.seen))
    outer = np.zeros((len(rows), last.shape[1]), np.float32)
    outer[rows, calls.action] = calls.slope
    outer[rows, calls.rival] = -calls.slope
    inner = _product(outer, last.T) * (1 - hidden**2)
    return [
        (_product(calls.seen.T, inner), inner.sum(0)),
        (_product(hidden.T, outer), outer.sum(0)),
    ]


@inlined
def _move(batch: Batch, env: int, action: int) -> tuple[int, int]:
    """The ids of the youngest and the oldest request that a legal match or clear lets go."""
    memory = batch.envs[env].memory
    queue = batch.queues[env]
    if action >= moves.FIRST_CLEAR:
        return queue[memory.clear[action - moves.FIRST_CLEAR]].id, _NOTHING
    return queue[memory.younger[action]].id, queue[memory.older[action]].id


@hot
def _step(trial: _Trial, env: int, action: int) -> int:
    """Play an action, and return the network's next one. Its scores stay in its `work`."""
    work = workspace_in(trial.batch, env)
    state = state_in(trial.batch, env)
    if advance(work, state, action) & OVER:
        return _NOTHING
    look(work, state, trial.sight)
    return best_action(trial.network, trial.sight)


@hot
def _have_met(batch: Batch) -> bool:
    one = batch.envs[_MAKES].episode
    other = batch.envs[_SHUNS].episode
    if one.arrived != other.arrived or one.waiting != other.waiting:
        return False
    differences = 0
    for row in range(one.waiting):
        differences += batch.queues[_MAKES, row].id != batch.queues[_SHUNS, row].id
    return not differences


@hot
def _owed(batch: Batch, env: int) -> float:
    """A copy's cost so far, with the values of those who still wait."""
    total = total_cost(batch.envs[env].episode)
    for request in batch.features[env][: batch.envs[env].episode.waiting]:
        total += request.value
    return total


@hot
def _difference(trial: _Trial, move: int, rival: int) -> float:
    """What the copy that makes a move pays more than the one that takes the rival action."""
    real = trial.batch.envs[_REAL].episode
    batch = trial.batch
    shunned = _move(batch, _REAL, move)
    last = real.arrived + 4 * real.waiting + 32
    for copy in (_MAKES, _SHUNS):
        batch.envs[copy] = batch.envs[_REAL]
        for row in range(real.waiting):
            batch.queues[copy, row] = batch.queues[_REAL, row]
            batch.features[copy, row] = batch.features[_REAL, row]
    one = batch.envs[_MAKES].episode
    other = batch.envs[_SHUNS].episode
    # The copies' next actions, and whose turn it is
    first = move
    second = rival
    env = _MAKES
    while True:
        if env == _MAKES:
            first = _step(trial, _MAKES, first)
        else:
            second = _step(trial, _SHUNS, second)
        if env == _SHUNS and second != _NOTHING:
            scores = trial.network.work[0, : moves.ACTIONS]
            for each in range(moves.ACTIONS):
                if trial.sight.mask[each] and not moves.is_wait(each):
                    scores[each] -= _CLOSE * (_move(batch, _SHUNS, each) == shunned)
            second = highest(scores)
        if _have_met(batch):
            now = max(one.now, other.now)
            own = total_cost(one) + queue_delay(state_in(batch, _MAKES), now)
            return own - total_cost(other) - queue_delay(state_in(batch, _SHUNS), now)
        if real.settles and max(one.arrived, other.arrived) == real.total:
            return 0.0
        is_late = one.arrived == other.arrived and one.arrived >= last and one.now == other.now
        if is_late or max(first, second) == _NOTHING:
            return _owed(batch, _MAKES) - _owed(batch, _SHUNS)
        is_behind = (one.now, -one.waiting) < (other.now, -other.waiting)
        env = _MAKES if second == _NOTHING or (first != _NOTHING and is_behind) else _SHUNS


@compiled
def _play(trial: _Trial, luck: np.ndarray, found: Calls, weight: np.ndarray) -> int:
    """Fill in the calls, with their differences in cost for slopes, and return their number.

    Each move is a call only the first time.
    """
    scores = trial.network.work[0, : moves.ACTIONS]
    count = 0
    best = START
    tried = np.full((len(luck), 2), _UNTRIED)  # for each request, its latest match and clear
    while True:
        best = _step(trial, _REAL, best)
        if best == _NOTHING:
            return count
        top = scores[best]
        scores[best] = -np.inf
        second = highest(scores)
        action, rival = (second, best) if moves.is_wait(best) else (best, second)
        if top - scores[second] >= _CLOSE or moves.is_wait(action) or count == len(luck):
            continue
        younger, older = _move(trial.batch, _REAL, action)
        kind = int(older == _NOTHING)
        is_new = tried[younger, kind] != older
        tried[younger, kind] = older
        one_in = max(trial.batch.envs[_REAL].episode.waiting / _SHORT, 1.0) ** 2
        if is_new and luck[younger] * one_in < 1:
            for i, number in enumerate(trial.sight.numbers):
                found.seen[count, i] = number
            found.action[count] = action
            found.rival[count] = rival
            weight[count] = min(one_in, _MOST_WEIGHT)
            found.slope[count] = _difference(trial, action, rival)
            count += 1
