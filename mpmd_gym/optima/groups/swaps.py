"""Good groups, by simulated annealing over swaps of two requests.

A *plan* has a row for each group. Where clearing all of a row's requests is cheaper than serving
them, or serving them is illegal, it stands for that. NOBODY fills up the last row.
"""

import math

import numpy as np

from mpmd_gym.optima.groups import pricing
from mpmd_gym.optima.groups.pricing import Given
from mpmd_gym.problem.instance import Instance
from mpmd_gym.problem.metrics import group_search
from mpmd_gym.problem.metrics.kernel import is_line
from mpmd_gym.problem.variant import delay
from mpmd_gym.support.compiled import compiled, hot, interruptible
from mpmd_gym.support.random_numbers import below, generator, uniform

NOBODY = -1
_AROUND = 256  # a request's neighbours are looked for among so many before and after it


def plan_of(groups: np.ndarray, requests: int) -> np.ndarray:
    """The plan with some groups, and all other requests in rows by their order of arrival."""
    rest = np.setdiff1d(np.arange(requests), groups)
    rest = np.append(rest, np.full(-len(rest) % groups.shape[1], NOBODY))
    return np.concatenate([groups, rest.reshape(-1, groups.shape[1])])


def first_groups(given: Given, dual: float) -> np.ndarray:
    """From the youngest request back, each takes the cheapest group that is left."""
    space = given.space
    point = given.point
    size = int(given.variant["group"])
    reach = given.variant["max_distance"]
    groups = []
    duals = np.zeros(len(point))
    for anchor in range(len(point) - 1, -1, -1):
        if duals[anchor] == 0 and not given.alarm[0]:
            ids, points, weight = pricing.candidates(given, duals, 0.0, anchor, size * dual)
            chosen = group_search.cheapest(space, point[anchor], points, weight, size - 1, reach)
            if len(chosen):
                groups.append([*ids[chosen], anchor])
                duals[groups[-1]] = -np.inf  # which takes them out of the running
    return np.array(groups, np.int64).reshape(-1, size)


@hot
def serving_cost(given: Given, row: np.ndarray) -> float:
    """What a row costs as a group. That is infinite if it is illegal."""
    space = given.space
    time = given.time
    point = given.point
    deadline = given.deadline
    kind, width, geometry = space
    served = -np.inf
    due = np.inf
    diameter = 0.0
    waits = 0.0
    for i in row:
        if i == NOBODY:
            return np.inf
        served = max(served, time[i])
        due = min(due, deadline[i])
    low = np.inf
    high = -np.inf
    for slot, i in enumerate(row):
        waits += delay(given.variant, served - time[i])
        if is_line(kind, width):
            low = min(low, geometry[point[i]])
            high = max(high, geometry[point[i]])
            diameter = high - low
        else:
            for j in row[:slot]:
                diameter = max(diameter, group_search.between(space, point[i], point[j]))
    return diameter + waits if served <= due and diameter <= given.variant.max_distance else np.inf


@hot
def _cost(given: Given, row: np.ndarray) -> float:
    clearing = 0.0
    for i in row:
        clearing += given.variant.penalty if i != NOBODY else 0.0
    return min(serving_cost(given, row), clearing)


@compiled
def costs(given: Given, plan: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's cost, and whether it is served as a group."""
    cost = np.empty(len(plan))
    is_served = np.empty(len(plan), np.bool_)
    for row in range(len(plan)):
        cost[row] = _cost(given, plan[row])
        is_served[row] = cost[row] == serving_cost(given, plan[row])
    return cost, is_served


def neighbours(instance: Instance, count: int, alarm: np.ndarray) -> np.ndarray:
    """For each request, so many of the nearest in place and time, unless the alarm goes off."""
    near = np.zeros((len(instance), count), np.int64)
    for start in range(0, len(instance), _AROUND):
        if alarm[0]:
            break
        rows = np.arange(start, min(start + _AROUND, len(instance)))
        others = np.arange(max(start - _AROUND, 0), min(start + 2 * _AROUND, len(instance)))
        away = instance.metric.distances(instance.point[rows], instance.point[others])
        away += delay(instance.variant, abs(instance.time[rows, None] - instance.time[others]))
        away[rows[:, None] == others] = np.inf
        near[rows] = others[np.argsort(away, axis=1, kind="stable")[:, :count]]
    return near


@interruptible
def anneal(given: Given, plan: np.ndarray, near: np.ndarray, heat: float, sweeps: int) -> None:
    """Improve a plan in place. A request swaps with a neighbour, or with one of its group."""
    size = plan.shape[1]
    cost = np.empty(len(plan))
    random = generator(len(near), 7)
    # The last is NOBODY's
    place_of = np.empty(len(near) + 1, np.int64)
    flat = plan.ravel()
    for place in range(len(flat)):
        place_of[flat[place]] = place
        cost[place // size] = _cost(given, plan[place // size])
    for sweep in range(sweeps):
        if given.alarm[0]:
            break
        warmth = heat * (1 - (sweep + 1) / sweeps)
        for i in range(len(near)):
            here = place_of[i]
            there = place_of[near[i, below(random, near.shape[1])]]
            a, b = here // size, there // size
            there = b * size + below(random, size) if sweep % 2 else there
            if a == b:
                continue
            flat[here] = flat[there]
            flat[there] = i
            first = _cost(given, plan[a])
            second = _cost(given, plan[b])
            if first + second - cost[a] - cost[b] <= -warmth * math.log(uniform(random)):
                cost[a] = first
                cost[b] = second
                place_of[flat[here]] = here
                place_of[i] = there
            else:
                flat[here], flat[there] = i, flat[here]
