"""The candidate actions: a few good pairs, waits and clears, described by hand-made features."""

from mpmd_gym.interfaces.base import Interface
from mpmd_gym.interfaces.candidates import estimates, menu, observation

CANDIDATES = Interface(
    name="candidates-v0",
    actions=menu.ACTIONS,
    observation=observation.OBSERVATION,
    state=menu.MENU,
    note=estimates.NOTE,
    scratch=(2, estimates.SITES),
    begin=menu.begin,
    consider=menu.consider,
    is_legal=menu.is_legal,
    interpret=menu.interpret,
    describe=observation.describe,
)
