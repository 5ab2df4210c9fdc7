"""Running an agent in a live service."""

from mpmd_gym.live.matcher import Matcher
from mpmd_gym.live.outcomes import Grouping, Pairing

__all__ = ["Grouping", "Matcher", "Pairing"]
