"""Random arrivals, on a metric that is given or sampled each episode."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mpmd_gym.problem.instance import Instance, Law
from mpmd_gym.problem.metrics import Metric
from mpmd_gym.problem.notices import Notices
from mpmd_gym.problem.variant import Variant, mean_patience
from mpmd_gym.support.checks import one_of, positive, whole_number
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.random_numbers import as_seed
from mpmd_gym.support.text import named
from mpmd_gym.workloads import notices, timetable
from mpmd_gym.workloads.arrivals import (
    DRIFT,
    PATTERNS,
    POISSON,
    RATES,
    TIMETABLE,
    Recipe,
    continued_signs,
    draw_arrivals,
    draw_patience,
    draw_rates,
    draw_requests,
    drift,
    drift_among,
)
from mpmd_gym.workloads.base import Workload
from mpmd_gym.workloads.notices import Decoys, Quality
from mpmd_gym.workloads.spaces import Trees, mean_distance

MOST_REQUESTS = 10_000_000
_SPARE = 64  # arrivals that a fork first draws beyond its need, since notices stand for some


class Sampled(Workload):
    """`world` fixes the metric and the rates, so that the seed varies the arrivals alone.

    The arguments about notices are in docs/notices.md. `patience` is the mean of an exponential,
    and `rules` are further fields of `Variant`.
    """

    def __init__(
        self,
        space: Metric | Callable[[int], Metric],
        signed: bool = False,
        requests: int | None = None,
        rate: float | None = None,
        arrivals: str = "poisson",
        penalty: float | None = None,
        world: int | None = None,
        block: int = 16,
        patience: float | None = None,
        notice: float | str | None = None,
        notice_share: float | None = None,
        notice_false: float | None = None,
        notice_error: float | None = None,
        **rules: Any,
    ) -> None:
        self.space = space
        self.patience = mean_patience(patience)
        self.variant = Variant(signed, penalty, patience=self.patience is not None, **rules)
        requests = self.variant.usual_count(256) if requests is None else requests
        self.requests = whole_number("requests", requests, 1, MOST_REQUESTS)
        self.pattern = PATTERNS.index(one_of("arrivals", arrivals, PATTERNS))
        self.variant.check_count(self.requests)
        self.block = whole_number("block", block, 2, MOST_REQUESTS)
        if self.block % 2:
            raise MpmdError(f"a block of {block} signs cannot be balanced; make it even")
        if rate is None:
            scale = (mean_distance(space) or 1.0) if isinstance(space, Metric) else 1.0
            self.rates = RATES[0] / scale, RATES[1] / scale
        else:
            self.rates = positive("rate", rate), float(rate)
        self.notice = notices.quality_range(notice, notice_share, notice_false, notice_error)
        if self.notice:
            self.variant.check_notices()
        self.one_world = world is not None
        self.world = world
        self._fixed = None if world is None else self._metric(as_seed(whole_number("world", world)))
        rates = np.zeros(0)
        if world is not None and self._fixed:
            rates = draw_rates(as_seed(world), self._fixed.size, *self.rates)
        block = self.block if signed else 0
        self.recipe = Recipe(
            rates, *self.rates, self.requests, self.pattern, block, self.patience or 0.0
        )

    def _metric(self, seed: int) -> Metric:
        return self.space if isinstance(self.space, Metric) else self.space(seed)

    def geometry(self, seed: int) -> np.ndarray:
        """That of a seed's metric, and where that is quicker, without the metric."""
        if not self._fixed and isinstance(self.space, Trees):
            return self.space.geometry(seed)
        return (self._fixed or self._metric(seed)).packed.geometry

    def sample(self, seed: int) -> Instance:
        seed = as_seed(seed)
        metric = self._fixed or self._metric(seed)
        rates, point, time, sign, patience, pace = draw_arrivals(self.recipe, seed, metric.size)
        instance = Instance.unchecked(
            metric,
            drift(seed, metric, point) if self.pattern == DRIFT else point,
            time,
            sign if self.variant.signed else None,
            self.variant,
            rates if self.pattern == POISSON else None,
            patience if self.patience else None,
        )
        quality = self.notice and notices.draw_quality(seed, *self.notice)
        if self.pattern == TIMETABLE:
            self._put_on_timetable(instance, seed, rates)
        elif self.pattern != DRIFT:
            instance.law = Law(
                rates, None if self.pattern == POISSON else pace, self.patience, quality
            )
        if quality:
            decoys = self._decoys(seed, instance, quality, rates, point)
            drawn = notices.draw_notices(seed, instance, quality, rates, decoys)
            instance.notices = notices.in_time(drawn)
        return instance

    def _decoys(
        self, seed: int, instance: Instance, quality: Quality, rates: np.ndarray, point: np.ndarray
    ) -> Decoys:
        """They follow the pattern of the arrivals, or that would give them away.

        `point` has the places as they were drawn, before any hot spot pulled at them.
        """
        start = instance.time[0] - 1 / rates.sum()
        if self.pattern == TIMETABLE:
            return notices.decoys_on_timetable(seed, instance, quality, rates, start)
        decoys = notices.draw_decoys(seed, instance, quality, rates, start)
        if self.pattern == DRIFT:
            following = np.searchsorted(instance.time[:-1], decoys.time)
            pulled = drift_among(seed, instance.metric, point, following)
            return decoys._replace(point=pulled)
        return decoys

    def _put_on_timetable(self, instance: Instance, seed: int, rates: np.ndarray) -> None:
        table = timetable.draw_timetable(seed if self.world is None else as_seed(self.world), rates)
        instance.point, periods = timetable.draw_on_timetable(seed, table, rates, len(instance))
        instance.timetable = table
        instance.period = float(timetable.PERIOD / rates.sum())
        instance.time = periods * instance.period

    def continued(self, instance: Instance, arrived: int, now: float, seed: int) -> Instance:
        """Poisson arrivals have no memory, so the rest is a fresh draw at the same rates."""
        if instance.rates is None:
            raise MpmdError(
                "this env cannot fork, since only Poisson arrivals at known rates go on without a "
                f"hidden state, such as a burst under way; use {named('arrivals', 'poisson')}"
            )
        if instance.notices and not (instance.law and instance.law.notice):
            raise MpmdError(
                "this env cannot fork, since it does not know how its instance's notices were "
                "drawn; fork an episode that it drew itself"
            )
        point, time, told = _continued_arrivals(instance, arrived, now, as_seed(seed))
        sign = instance.sign
        if sign is not None:
            rng = np.random.default_rng(seed)
            sign = continued_signs(sign[:arrived], len(instance), self.block, rng)
            told = told and notices.with_signs(told, sign, arrived, now)
        return instance.changed(
            patience=self._continued_patience(instance, arrived, now, seed),
            point=np.append(instance.point[:arrived], point),
            time=np.append(instance.time[:arrived], time),
            sign=sign,
            notices=told,
        )

    def _continued_patience(
        self, instance: Instance, arrived: int, now: float, seed: int
    ) -> np.ndarray | None:
        """An exponential has no memory either: whoever could still be waiting starts afresh."""
        if instance.patience is None:
            return None
        fresh = draw_patience(as_seed(seed), len(instance), self.patience)
        if fresh is None:
            raise MpmdError(
                "this env cannot fork, since it does not know how its instance's patience was "
                f"drawn; give it {named('patience')}"
            )
        time = instance.time[:arrived]
        known = instance.patience[:arrived]
        fresh[:arrived] = np.where(time + known <= now, known, now - time + fresh[:arrived])
        return fresh


def _continued_arrivals(
    instance: Instance, arrived: int, now: float, seed: int
) -> tuple[np.ndarray, np.ndarray, Notices | None]:
    """The points and times of those to come, and all the notices.

    Open notices stand for some of the fresh arrivals, which are then dropped. So more are drawn
    until those that are left reach the episode's end.
    """
    to_come = len(instance) - arrived
    drawn = to_come + len(instance.notices) + _SPARE if instance.notices else to_come
    while True:
        point, time, _ = draw_requests(seed, np.asarray(instance.rates), drawn, POISSON)
        if not instance.notices:
            return point, now + time, None
        fresh = instance.changed(point=point, time=now + time, sign=None)
        point, time, told = notices.continued(instance, arrived, now, fresh, seed)
        if len(time) == to_come and (time <= fresh.time[-1]).all():
            return point, time, told
        drawn *= 2
