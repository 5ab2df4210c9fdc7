from mpmd_baselines.pair_rule import PairRule
from mpmd_baselines.replay import compiles
from mpmd_gym import Request
from mpmd_gym.support.checks import positive


@compiles("epsilon")
class Hemisphere(PairRule):
    """Each request grows a hemisphere into the past at speed ε, and takes the first request in it.

    So a pair fires D/ε after its later arrival, where D is the distance plus the gap between the
    arrivals. After Azar and Jacob-Fanani.
    """

    def __init__(self, epsilon: float = 1.0) -> None:
        self.epsilon = positive("epsilon", epsilon)

    def due(self, older: Request, younger: Request, d: float) -> float:
        return younger.time + (d + younger.time - older.time) / self.epsilon
