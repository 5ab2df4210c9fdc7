"""Drawing a sampled episode straight into a driver, in a third of the time that an instance takes.

The instance itself is made only if someone asks for it.
"""

from functools import partial

import numpy as np

from mpmd_gym.engine import schedule
from mpmd_gym.engine.driver import Driver, Env
from mpmd_gym.engine.schedule import Opening
from mpmd_gym.engine.state import Scheduled
from mpmd_gym.problem.variant import Packed
from mpmd_gym.support.compiled import compiled
from mpmd_gym.support.compiled.records import Rows, Table
from mpmd_gym.workloads.arrivals import DRIFT, TIMETABLE, Recipe, draw_arrivals
from mpmd_gym.workloads.base import Workload
from mpmd_gym.workloads.sampled import Sampled
from mpmd_gym.workloads.spaces import Lines, Planes, Trees


class DirectDealing:
    """For a workload whose metrics are all of one kind and size."""

    def __init__(self, workload: Sampled, end: str) -> None:
        self.workload = workload
        metric = workload.sample(0).metric
        kind, width, _ = metric.packed
        self._fixed = (
            workload.recipe,
            metric.size,
            workload.variant.packed,
            kind,
            width,
            end == "settle",
        )

    @classmethod
    def of(cls, workload: Workload, end: str) -> "DirectDealing | None":
        """None if its episodes need Python."""
        if (
            type(workload) is not Sampled
            or workload.pattern in (DRIFT, TIMETABLE)
            or workload.notice
        ):
            return None
        is_even = not callable(workload.space) or type(workload.space) in (Trees, Lines, Planes)
        return cls(workload, end) if is_even else None

    def load(self, driver: Driver, env: int, seed: int) -> None:
        """What `driver.load` does with the workload's sample for a seed from 0 to 2⁶³ - 1."""
        workload = self.workload
        driver.make_room(env, workload.variant, workload.requests, workload.geometry(seed))
        driver.instances[env] = partial(workload.sample, seed)
        _draw_into(driver.batch.envs, driver.batch.schedules, env, seed, *self._fixed)


@compiled
def _draw_into(
    envs: Rows[Env],
    schedules: Table[Scheduled],
    env: int,
    seed: int,
    recipe: Recipe,
    points: int,
    variants: Rows[Packed],
    kind: int,
    width: int,
    settles: bool,
) -> None:
    _, point, time, sign, patience, _ = draw_arrivals(recipe, seed, points)
    longest = variants[0].max_wait
    deadline = np.empty(len(time) if len(patience) or longest < np.inf else 0)
    for i in range(len(deadline)):
        deadline[i] = time[i] + (min(patience[i], longest) if len(patience) else longest)
    opening = Opening(variants, kind, width, settles, time, point, sign, deadline, 0.0, 0, False)
    schedule.begin(envs[env].episode, schedules[env], opening)
