"""Following any agent, but never paying much more than a fallback. docs/guard.md has the proof."""

from mpmd_baselines.guard.agent import Guard

__all__ = ["Guard"]
