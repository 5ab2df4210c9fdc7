"""Classical algorithms for online matching with delays."""

from mpmd_baselines.catalog import make
from mpmd_baselines.clearing import Clearing
from mpmd_baselines.guard import Guard
from mpmd_baselines.pair_rule import PairRule
from mpmd_baselines.tuning import tune

__all__ = ["Clearing", "Guard", "PairRule", "make", "tune"]
