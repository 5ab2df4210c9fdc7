"""A plan for a crowd: a matching of the whole queue that gains nearly as much as any.

Taking the best pair first strands the requests on both sides of it, which costs about a fifth more
when many are matched at one instant. A pair *gains* `reach` times its two worths, plus a `bonus`,
less its distance. Each request without a mate looks for the chain that gains most: it takes a
partner, whose mate takes another, and so on.
"""

import numpy as np

from mpmd_gym.actions.adaptive import constants as c
from mpmd_gym.support.compiled import hot, inlined

PLAN = [
    ("apart", "f8"),  # the distance of its pair,
    ("gain", "f8"),  # and its gain
    ("chain", "f8"),  # in a search: what the chain that takes its mate has gained up to here,
    ("taken", "f8"),  # what its mate gains with the new partner,
    ("taker", "i4"),  # and who that is
    ("mate", "i4"),  # its partner in the plan, or -1
    ("search", "i8"),  # the latest search that reached it
]


@inlined
def _rematch(notes: np.ndarray, start: int, row: int, other: int, gain: float) -> None:
    """Give `row` a new mate, or -1, and so on back along the chain to the start."""
    while True:
        request = notes[row]
        before, request.mate, request.gain = request.mate, other, gain
        if other >= 0:
            notes[other].mate, notes[other].gain = row, gain
        if row == start:
            return
        row, other, gain = request.taker, before, request.taken


@inlined
def _improve(
    notes: np.ndarray, start: int, reach: float, bonus: float, search: int, parted: np.ndarray
) -> None:
    """Make the best change that begins at one request. `parted` is room for those to go on from."""
    notes[start].chain, notes[start].search, parted[0], count = 0.0, search, start, 1
    most, last, partner, last_gain = 0.0, -1, -1, 0.0
    # Along a line many chains gain exactly the same. The first is taken, however they are rounded.
    rounding = c.LEAST_GAIN * (notes[start].worth + bonus)
    for _ in range(c.PARTED):
        best = 0
        for i in range(count):
            if notes[int(parted[i])].chain > notes[int(parted[best])].chain + rounding:
                best = i
        row, parted[best], count = int(parted[best]), parted[count - 1], count - 1
        request = notes[row]
        for slot in range(request.partners):
            other = notes[request.partner[slot]]
            gain = reach * (request.worth + other.worth) + bonus - request.away[slot]
            if gain <= rounding or other.search == search:
                continue
            total = request.chain + gain - other.gain
            if other.mate >= 0:
                left = notes[other.mate]
                left.chain, left.taken, left.taker = total, gain, row
                left.search = other.search = search
                parted[count], count = other.mate, count + 1
            if total > most + rounding and other.mate >= 0:
                most, last, partner, last_gain = total, other.mate, -1, 0.0
            elif total > most + rounding:
                most, last, partner, last_gain = total, row, request.partner[slot], gain
        if not count:
            break
    if last >= 0:
        _rematch(notes, start, last, partner, last_gain)


@hot
def plan(notes: np.ndarray, reach: float, bonus: float, scratch: np.ndarray) -> None:
    """Give the requests their mates, from among the partners on their lists."""
    for request in notes:
        request.mate, request.gain, request.search = -1, 0.0, -1
    for search in range(2 * len(notes)):
        row = search % len(notes)
        if notes[row].mate < 0:
            _improve(notes, row, reach, bonus, search, scratch[0])
    for request in notes:
        if request.mate >= 0:
            request.apart = max(
                reach * (request.worth + notes[request.mate].worth) + bonus - request.gain, 0.0
            )
