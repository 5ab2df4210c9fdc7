"""What the adaptive actions keep for pairs. `pairs`, `plans` and `listening` work on it."""

from mpmd_gym.actions.adaptive import constants as c
from mpmd_gym.actions.adaptive.shared import Linked, Shared
from mpmd_gym.engine.interface import Workspace
from mpmd_gym.support.compiled.records import Floats, Int32, Ints32, Record, Rows, array


class Member(Record):
    """A pending or an expected request, in the *region* that is planned around one request."""

    saving: Floats = array(c.REGION)  # with each other member, or 0
    key: float  # how far it is from the middle of the region, in space and time
    ahead: float  # what waiting for it costs, or 0 if it is pending
    alone: float  # what it costs if the plan leaves it out
    value: float
    row: int  # or NO_ROW, if it is expected
    point: int
    sign: int
    mate: int  # its partner in the plan, as a member


class Memory(Shared):
    planned: float  # the time of the latest plan for a batch of arrivals
    arrived: int  # how many had come when the candidates were chosen
    run: int  # in a huge batch: how many more pairs follow if the first is matched,
    cursor: int  # and the row from which to look for them
    # With notices:
    tuning: Floats = array(3)  # the logarithms of factors on three constants; 0 in an env
    turn: int  # the row whose region is planned next, for want of any other reason
    plans: int  # at how many steps regions were planned
    region: Rows[Member] = array(c.REGION)


class Features(Linked):
    partner: Ints32 = array(c.LISTED)  # the rows of its nearest partners, the nearest first,
    away: Floats = array(c.LISTED)  # and their distances
    horizon: float  # no partner that is missing from the list is nearer than this
    # In the plan for a batch of arrivals:
    mate: Int32  # its partner, or -1,
    apart: float  # their distance,
    gain: float  # and what their pair gains
    search: int  # the latest search for a better plan that reached it. In that search:
    chain: float  # what the chain that takes its mate has gained up to here,
    taken: float  # what its mate gains with the new partner,
    taker: Int32  # and who that is
    # With notices:
    plain: float  # its value without them,
    heard: float  # what the latest plan multiplied that by,
    plan: int  # the step of that plan,
    planned: int  # and the row of its partner there, if that one is pending


Work = Workspace[Memory, Features]
