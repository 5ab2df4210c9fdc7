"""For playing and scoring episodes: where they come from, who may play them, and their results."""

from mpmd_gym.engine.ownership import as_agent, copied, is_unchanged, parts
from mpmd_gym.engine.play import (
    check_applies,
    decide,
    play_many,
    play_on,
    reason_against,
    refusal,
    start,
)
from mpmd_gym.engine.schedule import ENDS, check_end
from mpmd_gym.engine.stepper import Stepper
from mpmd_gym.optima import online
from mpmd_gym.optima.costed import costed
from mpmd_gym.optima.floor.bound import is_slow as has_slow_floor
from mpmd_gym.optima.floor.bound import obstacle as why_no_floor
from mpmd_gym.optima.hindsight import check_size
from mpmd_gym.problem.agent import Service
from mpmd_gym.problem.instance import as_instance
from mpmd_gym.problem.metrics import embedding
from mpmd_gym.problem.metrics.copies import TwoCopies
from mpmd_gym.problem.metrics.teams import teams
from mpmd_gym.problem.notices import FALSE, Notices
from mpmd_gym.problem.result import ABANDONED, CLEARED, Logged
from mpmd_gym.problem.variant import FIELDS, FOR_PAIRS, LIMITS, RULES
from mpmd_gym.sources import ENVS, is_log, is_v1, resolve
from mpmd_gym.workloads.arrivals import PATTERNS
from mpmd_gym.workloads.base import variant_of
from mpmd_gym.workloads.episodes import Episodes, Live, Units
from mpmd_gym.workloads.lower_bound import LowerBound
from mpmd_gym.workloads.sampled import Sampled
from mpmd_gym.workloads.spaces import Lines, Planes, Trees

__all__ = [
    "ABANDONED",
    "CLEARED",
    "ENDS",
    "ENVS",
    "FALSE",
    "FIELDS",
    "FOR_PAIRS",
    "LIMITS",
    "PATTERNS",
    "RULES",
    "Episodes",
    "Lines",
    "Live",
    "Logged",
    "LowerBound",
    "Notices",
    "Planes",
    "Sampled",
    "Service",
    "Stepper",
    "Trees",
    "TwoCopies",
    "Units",
    "as_agent",
    "as_instance",
    "check_applies",
    "check_end",
    "check_size",
    "copied",
    "costed",
    "decide",
    "embedding",
    "has_slow_floor",
    "is_log",
    "is_unchanged",
    "is_v1",
    "online",
    "parts",
    "play_many",
    "play_on",
    "reason_against",
    "refusal",
    "resolve",
    "start",
    "teams",
    "variant_of",
    "why_no_floor",
]
