"""Finding a cheap group around one request, the *anchor*.

A group costs its diameter plus a weight for each of its other members. The weights may stand for
waits, or for dual variables in a bound. `space` is a metric's `packed`, `point` and `weight`
describe the candidates, and `need` is how many of them to take. No group may be wider than `reach`.
The answer is an array of candidates' indices, which is empty if there is no group.
"""

import numpy as np

from mpmd_gym.problem.metrics.kernel import Space, distance, is_line
from mpmd_gym.support.compiled import compiled, hot, inlined

_SHORTLIST = 6  # candidates for each member that is needed


@hot
def sort(values: np.ndarray) -> None:
    """Sort a few numbers in place. NumPy's sort takes seconds to compile."""
    for i in range(1, len(values)):
        while i and values[i] < values[i - 1]:
            values[i], values[i - 1] = values[i - 1], values[i]
            i -= 1


@compiled
def order_of(values: np.ndarray) -> np.ndarray:
    """The indices that sort an array, with equal values in their old order: a shell sort."""
    order = np.arange(len(values))
    gap = 1
    while 9 * gap < len(values):
        gap = 3 * gap + 1
    while gap:
        for i in range(gap, len(order)):
            own = order[i]
            while i >= gap and (values[own], own) < (values[order[i - gap]], order[i - gap]):
                order[i] = order[i - gap]
                i -= gap
            order[i] = own
        gap //= 3
    return order


@inlined
def keep_least(least: np.ndarray, value: float) -> bool:
    """Offer a value to a sorted array of the least ones so far. Returns whether it was taken."""
    slot = len(least) - 1
    if value >= least[slot]:
        return False
    while slot and value < least[slot - 1]:
        least[slot] = least[slot - 1]
        slot -= 1
    least[slot] = value
    return True


@inlined
def total(values: np.ndarray) -> float:
    found = 0.0
    for value in values:
        found += value
    return found


@compiled
def least_of(values: np.ndarray, count: int) -> np.ndarray:
    """The least few values, in order. Infinity stands for any that are missing."""
    least = np.full(count, np.inf)
    for value in values:
        keep_least(least, value)
    return least


@hot
def between(space: Space, a: int, b: int) -> float:
    """The distance between two points, as a call of its own, which keeps compiling short."""
    return distance(space.kind, space.width, space.geometry, a, b)


@compiled
def distances_to(space: Space, anchor: int, point: np.ndarray) -> np.ndarray:
    away = np.empty(len(point))
    for i in range(len(point)):
        away[i] = between(space, anchor, point[i])
    return away


@compiled
def cheapest(
    space: Space, anchor: int, point: np.ndarray, weight: np.ndarray, need: int, reach: float
) -> np.ndarray:
    """The cheapest group on a line. Elsewhere that is too slow to find, and `grown` stands in."""
    chosen, cost = grown(space, anchor, point, weight, need, reach)
    if not is_line(space.kind, space.width):
        return chosen
    position = np.empty(len(point))
    for i in range(len(point)):
        position[i] = space.geometry[point[i]]
    better, _ = on_line(space.geometry[anchor], position, weight, need, reach, cost)
    return better if len(better) else chosen


@compiled
def grown(
    space: Space, anchor: int, point: np.ndarray, weight: np.ndarray, need: int, reach: float
) -> tuple[np.ndarray, float]:
    """A group and its cost. It starts with the anchor, and adds whoever raises its cost least."""
    # `far`: from the farthest member
    far = distances_to(space, anchor, point)
    cutoff = np.inf
    if len(point) > 2 * _SHORTLIST * need:
        least = np.full(_SHORTLIST * need, np.inf)
        for i in range(len(point)):
            keep_least(least, far[i] + weight[i] if far[i] <= reach else np.inf)
        cutoff = least[-1]
    listed = np.empty(len(point), np.int64)
    count = 0
    for i in range(len(point)):
        listed[count] = i
        count += far[i] <= reach and far[i] + weight[i] <= cutoff
    chosen = np.empty(need, np.int64)
    diameter = 0.0
    weights = 0.0
    for member in range(need):
        best = -1
        lowest = np.inf
        for i in listed[:count]:
            if far[i] < np.inf and max(far[i], diameter) + weight[i] < lowest:
                best = i
                lowest = max(far[i], diameter) + weight[i]
        if best < 0:
            return chosen[:0], np.inf
        chosen[member] = best
        diameter = max(far[best], diameter)
        weights = weights + weight[best]
        far[best] = np.inf
        for i in listed[:count]:
            far[i] = max(far[i], between(space, point[best], point[i]))
            far[i] = far[i] if far[i] <= reach else np.inf
    return chosen, diameter + weights


@compiled
def on_line(
    anchor: float, position: np.ndarray, weight: np.ndarray, need: int, reach: float, limit: float
) -> tuple[np.ndarray, float]:
    """The cheapest group and its cost, if that is below `limit`.

    For each stretch of the line around the anchor, the best group has its lightest candidates.
    """
    least = least_of(weight, need)
    floor = total(least)
    others = total(least[:-1])
    listed = np.empty(len(weight), np.int64)
    spot = np.empty(len(weight))
    count = 0
    for i in range(len(weight)):
        away = abs(position[i] - anchor)
        listed[count] = i
        spot[count] = position[i]
        count += away <= reach and away + max(others + weight[i], floor) < limit
    order = order_of(spot[:count])
    split = 0
    for i in range(count):
        order[i] = listed[order[i]]
        split += position[order[i]] < anchor
    left = np.full(need, np.inf)
    first = 0
    last = 0
    for start in range(split, -1, -1):  # the stretch holds order[start:stop]
        if start < split and not keep_least(left, weight[order[start]]):
            continue
        low = position[order[start]] if start < split else anchor
        for member in range(need):
            least[member] = left[member]
        for stop in range(split, count + 1):
            width = (position[order[stop - 1]] if stop > split else anchor) - low
            if width > reach or width + floor >= limit:
                break
            is_new = stop == split or keep_least(least, weight[order[stop - 1]])
            if is_new and width + total(least) < limit:
                limit = width + total(least)
                first = start
                last = stop
    inside = order[first:last]
    sort(inside)
    for i in range(len(inside)):
        spot[i] = weight[inside[i]]
    chosen = order_of(spot[: len(inside)])[:need]
    for member in range(len(chosen)):
        chosen[member] = inside[chosen[member]]
    return chosen, limit
