"""The candidate actions: a few good pairs, waits and clears, described by hand-made features."""

from mpmd_gym.actions.candidates import estimates, menu
from mpmd_gym.actions.history import SITES
from mpmd_gym.actions.menu import moves, observation
from mpmd_gym.engine.interface import Interface

CANDIDATES = Interface(
    name="candidates-v0",
    actions=moves.ACTIONS,
    observation=observation.OBSERVATION,
    memory=menu.MEMORY,
    note=estimates.NOTE,
    scratch=(2, SITES),
    begin=menu.begin,
    consider=menu.consider,
    is_legal=moves.is_legal,
    interpret=moves.interpret,
    describe=observation.describe,
    rule_of_thumb=moves.rule_of_thumb,
    supports=("signed", "penalty"),
)
