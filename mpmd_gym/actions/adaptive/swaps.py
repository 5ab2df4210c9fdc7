"""A matching that saves nearly as much as any, among a few who could all be partners.

The chains of `plans` suit short lists of partners, and here they lost several percent.
"""

from mpmd_gym.actions.adaptive.pair_state import Member
from mpmd_gym.support.compiled import hot, inlined
from mpmd_gym.support.compiled.records import Rows

ALONE = -1
_LEAST_GAIN = 1 + 1e-9  # a smaller gain is rounding


@inlined
def _saved(members: Rows[Member], i: int, j: int) -> float:
    return members[i].saving[j] if min(i, j) != ALONE else 0.0


@inlined
def _best_for_the_parted(members: Rows[Member], a: int, b: int) -> tuple[int, int]:
    """If a and b are paired: the best pair that one of their mates could then make."""
    parted = members[a].mate, members[b].mate
    first, second = parted
    for each in parted:
        for other in range(len(members) if each != ALONE else 0):
            is_free = members[other].mate == ALONE and other != a and other != b
            if is_free and members[each].saving[other] > _saved(members, first, second):
                first = each
                second = other
    return (first, second) if _saved(members, first, second) > 0 else (ALONE, ALONE)


@inlined
def _pair(members: Rows[Member], a: int, b: int) -> None:
    for each in (a, b):
        if members[each].mate != ALONE:
            members[members[each].mate].mate = ALONE
    members[a].mate = b
    members[b].mate = a


@hot
def match(members: Rows[Member]) -> None:
    """Give each member a `mate`, from its `saving` with each other one. That is 0 with itself.

    Any two are paired if that, with a new partner for one of those they leave, saves more.
    """
    for member in members:
        member.mate = ALONE
    is_better = True
    while is_better:
        is_better = False
        for a in range(len(members)):
            for b in range(a):
                if members[a].saving[b] <= 0 or members[a].mate == b:
                    continue
                lost = _saved(members, a, members[a].mate) + _saved(members, b, members[b].mate)
                first, second = _best_for_the_parted(members, a, b)
                if members[a].saving[b] + _saved(members, first, second) > lost * _LEAST_GAIN:
                    is_better = True
                    _pair(members, a, b)
                    if first != ALONE:
                        _pair(members, first, second)
