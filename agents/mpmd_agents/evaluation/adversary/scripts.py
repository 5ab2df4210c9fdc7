"""Adversaries that watch the agent, and answer its moves. They are for pairs without signs.

A script is a short cycle of steps. Each sets up a queue, and then waits for something that the
agent does. So its timing fits by itself, whatever the metric, and ties fall its way.
"""

import math
from typing import NamedTuple

import numpy as np

from mpmd_agents.evaluation.adversary.bout import Bout
from mpmd_agents.evaluation.adversary.layouts import Layout, some_factor
from mpmd_gym import Agent, Instance, Variant

# When a step ends: once the agent has matched over a distance; once it has done all that it will
# do; just after or just before it next wakes; or after a set time.
MATCH, REST, AFTER_WAKING, BEFORE_WAKING, TIME = range(5)
_ENDINGS = (MATCH, MATCH, MATCH, REST, AFTER_WAKING, BEFORE_WAKING, TIME, TIME)  # by their chances
_MOST_STEPS = 8
_LONGEST_QUEUE = 6
_MOST_WAITS = 64  # in a step


class Step(NamedTuple):
    queue: frozenset[int]  # the points at which an odd number are to wait
    ending: int = MATCH
    time: float = 1.0  # for that ending


class Script(NamedTuple):
    layout: Layout
    steps: tuple[Step, ...]

    @property
    def used(self) -> list[int]:
        return sorted({point for step in self.steps for point in step.queue}) or [0]

    def played(
        self, agent: Agent, variant: Variant, steps: int, most: int
    ) -> tuple[Instance, float]:
        """The instance and the agent's cost, after so many steps, or at `most` so many requests."""
        bout = Bout(agent, self.layout.metric, variant)
        hair = self.layout.hair
        for count in range(max(steps - steps % len(self.steps), len(self.steps))):
            step = self.steps[count % len(self.steps)]
            sent = step.queue ^ bout.odd_points()
            if len(bout.points) + len(sent) + len(step.queue) > most:
                break
            bout.send(sent)
            _run(bout, step, hair)
        return bout.finish()

    def mutated(self, rng: np.random.Generator) -> "Script":
        steps = list(self.steps)
        at = int(rng.integers(len(steps)))
        step = steps[at]
        change = rng.integers(10 if self.layout.is_free else 8)
        if change < 2:
            toggled = step.queue ^ {self._some_point(rng) for _ in range(change + 1)}
            steps[at] = step._replace(
                queue=toggled if len(toggled) <= _LONGEST_QUEUE else step.queue
            )
        elif change == 2:
            steps[at] = self._some_step(rng)._replace(queue=step.queue)
        elif change == 3 and step.ending == TIME:
            steps[at] = step._replace(time=step.time * some_factor(rng))
        elif change == 3:
            steps[at] = self._some_step(rng)
        elif change < 6 and len(steps) < _MOST_STEPS:
            steps.insert(at, self._some_step(rng))
        elif change == 6 and len(steps) > 1:
            del steps[at]
        elif change < 8:  # one point takes the place of another throughout
            old = self._some_point(rng, 1.0)
            new = self._some_point(rng, 0.0)
            steps = [
                each._replace(queue=frozenset(new if x == old else x for x in each.queue))
                for each in steps
            ]
        else:
            return self._replace(layout=self.layout.mutated(rng, self.used))
        return self._replace(steps=tuple(steps))

    def _some_point(self, rng: np.random.Generator, chance_of_used: float = 0.6) -> int:
        """One that is used, or one beside it, or any."""
        used = self.used
        size = self.layout.metric.size
        point = used[rng.integers(len(used))]
        if rng.random() < chance_of_used:
            return point
        return (
            (point + int(rng.integers(-2, 3))) % size
            if rng.random() < 0.6
            else int(rng.integers(size))
        )

    def _some_step(self, rng: np.random.Generator) -> Step:
        queue = frozenset(self._some_point(rng) for _ in range(rng.integers(2, 6)))
        apart = self.layout.metric.distance(self._some_point(rng), self._some_point(rng, 0.0))
        time = apart * rng.choice([0.125, 0.25, 0.5, 1.0])
        return Step(queue, _ENDINGS[rng.integers(len(_ENDINGS))], float(time))


def _run(bout: Bout, step: Step, hair: float) -> None:
    """From a step's requests up to the instant at which those of the next step come."""
    has_matched = bout.wake <= bout.now and bout.act()
    if step.ending == TIME:
        bout.run_until(bout.now + step.time)
    elif step.ending == BEFORE_WAKING and bout.wake < math.inf:
        bout.run_until(bout.wake - 2 * hair)
    else:
        for _ in range(1 if step.ending == AFTER_WAKING else _MOST_WAITS):
            if bout.wake == math.inf or (has_matched and step.ending == MATCH):
                break
            has_matched = bout.act()
    bout.run_until(bout.now + hair)
