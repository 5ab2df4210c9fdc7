"""For worst cases: the work function, the game's states and cycles, and the adversary's env."""

from mpmd_gym.envs.adversary.arena import WAIT, Arena
from mpmd_gym.envs.adversary.duels import Duels
from mpmd_gym.optima.game import work_function
from mpmd_gym.optima.game.cycles import NO_MOVE, Cycle, Moves, cut, shortest_way, worst_cycle
from mpmd_gym.optima.game.states import MOST_POINTS, States, in_ticks, states_of
from mpmd_gym.problem.metric_forms import as_text, metric_of
from mpmd_gym.sources import ADVERSARY, ADVERSARY_METRIC, is_adversary

__all__ = [
    "ADVERSARY",
    "ADVERSARY_METRIC",
    "MOST_POINTS",
    "NO_MOVE",
    "WAIT",
    "Arena",
    "Cycle",
    "Duels",
    "Moves",
    "States",
    "as_text",
    "cut",
    "in_ticks",
    "is_adversary",
    "metric_of",
    "shortest_way",
    "states_of",
    "work_function",
    "worst_cycle",
]
