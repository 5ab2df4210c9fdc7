"""The observation's key `history`: a row for each of the latest arrivals, the newest first."""

import numpy as np

from mpmd_gym.actions.history import WINDOW
from mpmd_gym.actions.queue import observation as plain
from mpmd_gym.actions.queue.slots import SLOTS, Work
from mpmd_gym.engine.costs import connection
from mpmd_gym.engine.state import State
from mpmd_gym.support.compiled import hot

PRESENT, AGE, RECURS, SIGN, FIRST_DISTANCE = range(5)  # the columns; each slot has a distance
COLUMNS = FIRST_DISTANCE + SLOTS
RANGE = (-1.0, plain.MOST)


@hot
def describe(work: Work, state: State, numbers: np.ndarray) -> None:
    memory = work.memory
    history = memory.history
    episode = state.episode
    for back in range(min(len(numbers) // COLUMNS, history.arrivals)):
        arrival = history.ring[(history.arrivals - 1 - back) % WINDOW]
        row = numbers[back * COLUMNS : (back + 1) * COLUMNS]
        age = episode.now - arrival.time
        row[PRESENT] = 1
        row[AGE] = plain.of_time(memory, age)
        if episode.period:
            row[RECURS] = plain.of_time(memory, -age % episode.period)
        row[SIGN] = arrival.sign
        for slot in range(memory.shown):
            d = connection(state, work.features[memory.row[slot]].point, arrival.point)
            row[FIRST_DISTANCE + slot] = plain.of_cost(memory, episode, d)
