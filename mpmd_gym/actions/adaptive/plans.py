"""A plan for a batch arrival: a matching of the whole queue that gains nearly as much as any.

Taking the best pair first strands the requests on both sides of it, which costs about a fifth more
when many are matched at one instant. A pair *gains* `reach` times its two values, plus a `bonus`,
less its distance. Each request without a mate looks for the chain that gains most: it takes a
partner, whose mate takes another, and so on.
"""

import numpy as np

from mpmd_gym.actions.adaptive import constants as c
from mpmd_gym.actions.adaptive.pair_state import Features
from mpmd_gym.support.compiled import hot, inlined
from mpmd_gym.support.compiled.records import Rows


@inlined
def _rematch(features: Rows[Features], start: int, row: int, other: int, gain: float) -> None:
    """Give `row` a new mate, or -1, and so on back along the chain to the start."""
    while True:
        request = features[row]
        before = request.mate
        request.mate = other
        request.gain = gain
        if other >= 0:
            features[other].mate = row
            features[other].gain = gain
        if row == start:
            return
        row = request.taker
        other = before
        gain = request.taken


@inlined
def _improve(
    features: Rows[Features],
    start: int,
    reach: float,
    bonus: float,
    search: int,
    parted: np.ndarray,
) -> None:
    """Make the best change that begins at one request. `parted` is room for those to go on from."""
    features[start].chain = 0.0
    features[start].search = search
    parted[0] = start
    count = 1
    most = 0.0
    last = -1
    partner = -1
    last_gain = 0.0
    # Along a line many chains gain exactly the same. The first is taken, however they are rounded.
    rounding = c.LEAST_GAIN * (features[start].value + bonus)
    for _ in range(c.PARTED):
        best = 0
        for i in range(count):
            if features[int(parted[i])].chain > features[int(parted[best])].chain + rounding:
                best = i
        row = int(parted[best])
        parted[best] = parted[count - 1]
        count = count - 1
        request = features[row]
        for slot in range(request.partners):
            other = features[request.partner[slot]]
            gain = reach * (request.value + other.value) + bonus - request.away[slot]
            if gain <= rounding or other.search == search:
                continue
            total = request.chain + gain - other.gain
            if other.mate >= 0:
                left = features[other.mate]
                left.chain = total
                left.taken = gain
                left.taker = row
                left.search = other.search = search
                parted[count] = other.mate
                count = count + 1
            if total > most + rounding and other.mate >= 0:
                most = total
                last = other.mate
                partner = -1
                last_gain = 0.0
            elif total > most + rounding:
                most = total
                last = row
                partner = request.partner[slot]
                last_gain = gain
        if not count:
            break
    if last >= 0:
        _rematch(features, start, last, partner, last_gain)


@hot
def plan(features: Rows[Features], reach: float, bonus: float, scratch: np.ndarray) -> None:
    """Give the requests their mates, from among the partners on their lists."""
    for request in features:
        request.mate = -1
        request.gain = 0.0
        request.search = -1
    for search in range(2 * len(features)):
        row = search % len(features)
        if features[row].mate < 0:
            _improve(features, row, reach, bonus, search, scratch[0])
    for request in features:
        if request.mate >= 0:
            request.apart = max(
                reach * (request.value + features[request.mate].value) + bonus - request.gain, 0.0
            )
