"""Playing an episode by a plain rule, to learn the scale of its costs."""

import numpy as np

from mpmd_gym.interfaces.candidates.menu import FIRST_CLEAR, LONGEST_WAIT
from mpmd_gym.interfaces.driver import OVER, START, Driver, advance
from mpmd_gym.support.compiled import hot


def rehearse(driver: Driver) -> None:
    """Play the first seat of a driver for the candidate actions, up to its last arrival."""
    _rehearse(driver.scratch, *driver.arrays[:5])


def spent_worth(driver: Driver) -> np.ndarray:
    """For each seat, the worth of all requests on arrival, less that of the pending ones now."""
    out = np.empty(len(driver))
    _spent_worth(driver.seats, driver.notes, out)
    return out


@hot
def _spent_worth(seats: np.ndarray, notes: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(seats)):
        menu = seats[i].state
        out[i] = menu.arrived_worth
        for row in range(min(seats[i].episode.waiting, menu.noted)):
            out[i] -= notes[i, row].worth


@hot
def _rehearse(
    scratch: np.ndarray,
    seats: np.ndarray,
    queues: np.ndarray,
    notes: np.ndarray,
    schedules: np.ndarray,
    geometries: np.ndarray,
) -> None:
    """Play the first seat by a plain rule: match or clear whatever costs less than it is worth."""
    seat, geometry, action = seats[0], geometries[0], START
    while not advance(seat, queues[0], notes[0], schedules[0], geometry, scratch, action) & OVER:
        menu, action = seat.state, LONGEST_WAIT
        if menu.pairs and menu.rank[0] < 0.5:
            action = 0
        elif menu.clear[0] >= 0 and notes[0, menu.clear[0]].worth >= seat.episode.penalty:
            action = FIRST_CLEAR
