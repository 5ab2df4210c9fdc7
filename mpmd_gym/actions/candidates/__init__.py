"""The candidate actions: a few good pairs, waits and clears, described by hand-made features."""

from mpmd_gym.actions.candidate_moves import moves, observation
from mpmd_gym.actions.candidates import estimates, pairs
from mpmd_gym.actions.history import SITES
from mpmd_gym.engine.interface import Interface

CANDIDATES = Interface(
    name="candidates-v0",
    kinds=moves.KINDS,
    observation=observation.Observation.dtype,
    memory=pairs.Memory.dtype,
    features=estimates.Features.dtype,
    scratch=(2, SITES),
    begin=pairs.begin,
    consider=pairs.consider,
    is_legal=moves.is_legal,
    interpret=moves.interpret,
    describe=pairs.describe,
    rule_of_thumb=moves.rule_of_thumb,
    supports=("signed", "penalty"),
)
