"""The candidate actions: a few good pairs, waits and clears, described by hand-made features."""

from mpmd_gym.interfaces.base import Interface
from mpmd_gym.interfaces.candidates import estimates, menu, observation
from mpmd_gym.interfaces.history import SITES

CANDIDATES = Interface(
    name="candidates-v0",
    actions=menu.ACTIONS,
    observation=observation.OBSERVATION,
    state=menu.MENU,
    note=estimates.NOTE,
    scratch=(2, SITES),
    begin=menu.begin,
    consider=menu.consider,
    is_legal=menu.is_legal,
    interpret=menu.interpret,
    describe=observation.describe,
    rule_of_thumb=menu.rule_of_thumb,
    supports=("signed", "penalty"),
)
