"""The interfaces, by the values of an env's argument `actions`."""

from mpmd_gym.interfaces.candidates import CANDIDATES
from mpmd_gym.interfaces.queue import QUEUE

BY_ACTIONS = {"candidates": CANDIDATES, "queue": QUEUE}
