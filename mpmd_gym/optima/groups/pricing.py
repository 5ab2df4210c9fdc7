"""The pricing step of column generation: the groups that are cheap under given dual variables.

A group's *reduced cost* is its cost less its members' duals. It is served when its youngest member
arrives, and that member is its anchor.
"""

from typing import NamedTuple

import numpy as np

from mpmd_gym.problem.instance import Instance
from mpmd_gym.problem.metrics import group_search
from mpmd_gym.problem.metrics.kernel import Space, is_line
from mpmd_gym.problem.variant import Packed, delay
from mpmd_gym.support.compiled import compiled, interruptible

MOST_LISTED = 6  # in a group. Larger ones are too many to list.
_MOST_STEPS = 200_000  # in the search around one anchor


class Given(NamedTuple):
    """An instance, as the compiled searches take it."""

    variant: Packed
    space: Space
    time: np.ndarray
    point: np.ndarray
    deadline: np.ndarray
    alarm: np.ndarray  # one flag: once another thread sets it, the long searches give up

    @classmethod
    def of(cls, instance: Instance) -> "Given":
        time = np.ascontiguousarray(instance.time)
        point = np.ascontiguousarray(instance.point)
        variant = instance.variant.packed[0]
        space = instance.metric.packed
        return cls(variant, space, time, point, instance.deadlines, np.zeros(1, bool))


@compiled
def candidates(
    given: Given, duals: np.ndarray, highest: float, anchor: int, limit: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The older requests that may be in a group with the anchor, with their points and weights.

    A weight is a wait's cost less the request's dual, and `highest` is the highest dual. The
    search goes back until no group's diameter and weights can add up to less than `limit`.
    """
    time = given.time
    point = given.point
    deadline = given.deadline
    least = np.full(int(given.variant.group) - 2, np.inf)
    count = 0
    ids = np.empty(anchor, np.int64)
    points = np.empty(anchor, np.int64)
    weight = np.empty(anchor)
    for i in range(anchor - 1, -1, -1):
        waiting = delay(given.variant, time[anchor] - time[i])
        lightest = floor = waiting - highest  # of this request and all older ones
        for other in least:
            lightest += min(other, floor)
        if lightest >= limit:
            break
        if time[anchor] <= deadline[i] and duals[i] > -np.inf:
            ids[count] = i
            points[count] = point[i]
            weight[count] = waiting - duals[i]
            group_search.keep_least(least, weight[count])
            count += 1
    return ids[:count], points[:count], weight[:count]


@interruptible
def least_reduced(given: Given, duals: np.ndarray, mixed: bool) -> tuple[np.ndarray, np.ndarray]:
    """For each anchor, a lower bound on the reduced cost of its groups, which is at most 0.

    Also returns how often each request is in the groups that reach those bounds. The bound is exact
    on a line and for small groups. Otherwise only the distances to the anchor are counted.
    With `mixed`, groups whose members are all at one point are left out. After the alarm, the
    answer is incomplete, and no bound.
    """
    space = given.space
    point = given.point
    need = int(given.variant.group) - 1
    reach = given.variant.max_distance
    reduced = np.zeros(len(point))
    uses = np.zeros(len(point))
    highest = -np.inf
    found = np.empty((1, need), np.int64)
    cost = np.empty(1)
    for anchor in range(len(point)):
        if given.alarm[0]:
            break
        limit = duals[anchor]
        ids, points, weight = candidates(given, duals, highest, anchor, limit)
        highest = max(highest, limit)
        count = -1
        if mixed:
            _thin_out(points, weight, point[anchor], need - 1)
        if not is_line(space.kind, space.width) and need < MOST_LISTED:
            count = below(space, point[anchor], points, weight, reach, limit, found, cost)
        if count >= 0:
            chosen = found[0][: need * count]
            least = cost[0]
        else:
            origin, position = _positions(space, point[anchor], points)
            chosen, least = group_search.on_line(origin, position, weight, need, reach, limit)
        for member in chosen:
            reduced[anchor] = least - limit
            uses[ids[member]] += 1
        uses[anchor] += len(chosen) > 0
    return reduced, uses


@compiled
def _thin_out(point: np.ndarray, weight: np.ndarray, home: int, kept: int) -> None:
    """Of the candidates at one point, make all but the lightest few too heavy to be taken."""
    here = 0
    for i in group_search.order_of(weight):
        here += point[i] == home
        weight[i] = np.inf if point[i] == home and here > kept else weight[i]


@compiled
def at_single_points(given: Given, duals: np.ndarray, by_point: np.ndarray) -> tuple:
    """The disjoint groups at single points whose reduced costs add up to the least.

    `by_point` orders the requests by point and then by time. It needs a linear delay, and ignores
    deadlines. Returns that sum, and the groups' members one after another.
    """
    time = given.time
    point = given.point
    size = int(given.variant.group)
    count = len(point)
    # The least sum so far, by how many wait for the next group; and whether a request joined them.
    least = np.full((count + 1, size), np.inf)
    joins = np.zeros((count, size), np.bool_)
    least[0, 0] = 0.0
    for n, i in enumerate(by_point):
        before = by_point[max(n - 1, 0)]
        for waiting in range(1, size):
            is_same = point[i] == point[before]
            least[n, waiting] += waiting * (time[i] - time[before]) if is_same else np.inf
        for waiting in range(size):
            joining = least[n, (waiting - 1) % size] - duals[i]
            least[n + 1, waiting] = min(least[n, waiting], joining)
            joins[n, waiting] = joining < least[n, waiting]
    members = np.empty(count, np.int64)
    first = count
    waiting = 0
    for n in range(count - 1, -1, -1):
        if joins[n, waiting]:
            first = first - 1
            waiting = (waiting - 1) % size
            members[first] = by_point[n]
    return least[count, 0], members[first:]


@compiled
def _positions(space: Space, anchor: int, point: np.ndarray) -> tuple[float, np.ndarray]:
    """The anchor and the candidates on a line that stretches no distance."""
    position = group_search.distances_to(space, anchor, point)
    if not is_line(space.kind, space.width):
        return 0.0, position
    for i in range(len(point)):
        position[i] = space.geometry[point[i]]
    return space.geometry[anchor], position


@interruptible
def listed(
    given: Given, duals: np.ndarray, most: np.ndarray, members: np.ndarray, reduced: np.ndarray
) -> int:
    """Fill in all groups whose reduced cost is below `most[anchor]`. Their members rise.

    Returns their number, or -1 if they are too many or the alarm goes off.
    """
    space = given.space
    point = given.point
    need = members.shape[1] - 1
    reach = given.variant.max_distance
    found = np.empty((len(members), need), np.int64)
    count = 0
    highest = -np.inf
    for anchor in range(len(point)):
        limit = duals[anchor] + most[anchor]
        ids, points, weight = candidates(given, duals, highest, anchor, limit)
        highest = max(highest, duals[anchor])
        room = found[count:], reduced[count:]
        new = below(space, point[anchor], points, weight, reach, limit, *room)
        if new < 0 or count + new > len(members) - 2 or given.alarm[0]:
            return -1
        for row in range(count, count + new):
            for i in range(need):
                members[row, i] = ids[found[row, i]]
            members[row, need] = anchor
            reduced[row] = reduced[row] - duals[anchor]
            group_search.sort(members[row])
        count += new
    return count


@compiled
def below(
    space: Space,
    anchor: int,
    point: np.ndarray,
    weight: np.ndarray,
    reach: float,
    limit: float,
    found: np.ndarray,
    cost: np.ndarray,
) -> int:
    """Fill in the groups that cost less than `limit`; given room for just one, the cheapest.

    Returns their number, or -1 if that takes too long or too much room. It is a search in depth:
    level n lists who may still join, lightest first, once n members are chosen.
    """
    need = found.shape[1]
    count = 0
    steps = 0
    who = np.empty((need, len(point)), np.int64)
    far = np.empty((need, len(point)))
    size, tried, chosen = np.zeros((3, need), np.int64)
    diameter, paid = np.zeros((2, need))
    away = group_search.distances_to(space, anchor, point)
    least = group_search.least_of(weight, need)
    others = group_search.total(least[:-1])
    for i in group_search.order_of(weight):
        who[0, size[0]] = i
        far[0, size[0]] = away[i]
        size[0] += away[i] <= reach and away[i] + others + max(weight[i], least[-1]) < limit
    level = 0
    while level >= 0:
        at = tried[level]
        missing = need - level
        lightest = np.inf
        if at + missing <= size[level]:
            lightest = paid[level]
            for i in who[level, at : at + missing]:
                lightest += weight[i]
        if diameter[level] + lightest >= limit:
            level -= 1
            continue
        tried[level] = at + 1
        chosen[level] = who[level, at]
        width = max(diameter[level], far[level, at])
        steps = steps + 1
        if width + lightest >= limit:
            continue
        if missing == 1:
            if len(cost) == 1:
                count = 0
                limit = width + lightest
            if count == len(cost):
                return -1
            for i in range(need):
                found[count, i] = chosen[i]
            cost[count] = width + lightest
            count = count + 1
            continue
        heaviest = weight[who[level, at + missing - 1]]
        deeper = level + 1
        size[deeper] = tried[deeper] = 0
        diameter[deeper] = width
        paid[deeper] = paid[level] + weight[chosen[level]]
        for later in range(at + 1, size[level]):
            i = who[level, later]
            steps = steps + 1
            weights = lightest + max(weight[i] - heaviest, 0.0)
            if width + weights >= limit:
                break
            d = group_search.between(space, point[chosen[level]], point[i])
            who[deeper, size[deeper]] = i
            far[deeper, size[deeper]] = max(far[level, later], d)
            size[deeper] += d <= reach and max(far[level, later], d) + weights < limit
        if steps > _MOST_STEPS:
            return -1
        level = deeper
    return count
