"""For working with worst cases: the work function, the game's states, and cycles among them."""

from mpmd_gym.optima.game import work_function
from mpmd_gym.optima.game.cycles import NO_MOVE, Cycle, Moves, cut, shortest_way, worst_cycle
from mpmd_gym.optima.game.states import States, in_ticks, states_of
from mpmd_gym.problem.metric_forms import metric_of

__all__ = [
    "NO_MOVE",
    "Cycle",
    "Moves",
    "States",
    "cut",
    "in_ticks",
    "metric_of",
    "shortest_way",
    "states_of",
    "work_function",
    "worst_cycle",
]
