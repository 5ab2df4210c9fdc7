"""From a walk in the game to an instance on which the agent really takes it.

In the game, a request may come just after the agent's moves. In an instance it must be a hair late.
That shifts the agent's own timers, and so may tip its ties. Hairs of several sizes are therefore
tried, until the agent pays what it does in the game.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mpmd_agents.evaluation.adversary.bout import Bout
from mpmd_agents.evaluation.runner import explaining, play_or_explain
from mpmd_gym import Agent, Instance, Metric, MpmdError, Variant

_HAIR = 2.0**-24  # ticks
_NEAR = 2.0**-10  # ticks: a timer that is so near to a tick is taken to be due at it
_WIDEST = 8  # doublings of a hair
_TRIES = 60  # sets of hairs
_TRIAL_LAPS = 5
_LONG_TRIES = 8  # of the sets that pass that trial
_SAME = 2e-3  # costs that differ by less than this share agree


class Step(NamedTuple):
    """Requests come, either at the next tick or just after the agent's moves at this one."""

    has_tick: bool
    sent: tuple[int, ...]  # their points, which may be none
    cost: float  # what the agent pays, in ticks


class Walk(NamedTuple):
    """A way to a cycle, and one lap of it."""

    lead_in: list[Step]
    lap: list[Step]

    def laps_within(self, requests: int) -> int:
        before = sum(len(step.sent) for step in self.lead_in)
        in_a_lap = sum(len(step.sent) for step in self.lap)
        return max((requests - before) // max(in_a_lap, 1), 0)


def instance_for(
    walk: Walk, laps: int, agent: Agent, metric: Metric, tick: float
) -> Instance | None:
    """An instance with so many laps, on which the agent pays what it should; if one is found."""

    def shown(count: int, hairs: np.ndarray) -> Instance | None:
        with explaining(agent):
            instance, paid = _played(walk, count, hairs * tick, agent, metric, tick)
        expected = tick * sum(step.cost for step in [*walk.lead_in, *walk.lap * count])
        if abs(paid - expected) > _SAME * expected:
            return None
        # It may cost more when it is played whole, since the last requests must be served too.
        in_all = play_or_explain(agent, instance, "hidden", 0).cost
        return instance if in_all >= (1 - _SAME) * expected else None

    all_hairs = _hairs(len(walk.lead_in) + len(walk.lap))
    promising = (hairs for hairs in all_hairs if shown(_TRIAL_LAPS, hairs))
    for count, hairs in enumerate(promising, 1):
        if instance := shown(laps, hairs):
            return instance
        if count == _LONG_TRIES:  # it follows a few laps, so it must remember more than it says
            raise untrue_key(agent)
    return None


def untrue_key(agent: Agent) -> MpmdError:
    return MpmdError(
        f"{agent.name} does not keep to its own worst cycles when it is played; "
        "have its state_key hold all that its moves depend on"
    )


def _hairs(steps: int) -> Iterator[np.ndarray]:
    """For each step. A hair of 0 stands for the least that the clock can show."""
    yield np.full(steps, _HAIR)
    yield np.zeros(steps)
    rng = np.random.default_rng(0)
    for _ in range(_TRIES):
        yield _HAIR * 2.0 ** rng.integers(_WIDEST + 1, size=steps)


def _played(
    walk: Walk, laps: int, hairs: np.ndarray, agent: Agent, metric: Metric, tick: float
) -> tuple[Instance, float]:
    """The instance, and what the agent pays up to the end of the last lap.

    If a lap takes any ticks, that is the period, and each lap begins near a multiple of it.
    """
    period = tick * sum(step.has_tick for step in walk.lap)
    before = tick * sum(step.has_tick for step in walk.lead_in)
    bout = Bout(agent, metric, Variant(), -before % period if period else 0.0)
    first, repeated = np.split(hairs, [len(walk.lead_in)])
    steps = zip([*walk.lead_in, *walk.lap * laps], [*first, *np.tile(repeated, laps)], strict=True)
    for step, hair in [*steps, (Step(False, (), 0.0), hairs[0])]:
        if step.has_tick:
            time = bout.now + tick
            bout.run_until(time - _NEAR * tick)
            bout.run_until(min(time, bout.wake))
        else:
            while bout.wake <= bout.now + _NEAR * tick:
                bout.act()
            bout.run_until(bout.now + max(hair, math.ulp(bout.now + tick)))
        bout.send(step.sent)
    paid = bout.cost
    return bout.finish()[0].changed(period=period or None), paid
