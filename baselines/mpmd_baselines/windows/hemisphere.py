from typing import Any, NamedTuple

from mpmd_baselines.windows.agent import TimedAgent
from mpmd_baselines.windows.timing import due
from mpmd_gym.support.checks import positive
from mpmd_gym.support.compiled import implement, inlined
from mpmd_gym.toolkit.rules import Packed


class Hemisphere(TimedAgent):
    """Each request grows a hemisphere into the past at speed ε, and takes the first request in it.

    So a pair is due D/ε after its later arrival, where D is the distance plus the gap between the
    arrivals. After Azar and Jacob-Fanani.
    """

    def __init__(self, epsilon: float = 1.0) -> None:
        self.epsilon = positive("epsilon", epsilon)

    def timing(self) -> "Growing":
        return Growing(self.epsilon)


class Growing(NamedTuple):
    speed: float


@implement(due, Growing)
@inlined
def _when_reached(growing: Growing, variant: Packed, arrivals: Any, d: float) -> float:
    older, younger = arrivals
    return younger + (d + younger - older) / growing.speed
