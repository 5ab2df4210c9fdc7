"""Random arrivals, on a metric that is given or sampled each episode."""

from collections.abc import Callable

import numpy as np

from mpmd_gym.instance import Instance
from mpmd_gym.metrics import Metric
from mpmd_gym.support.checks import one_of, positive, whole
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import named
from mpmd_gym.variant import Variant
from mpmd_gym.workloads.arrivals import (
    DRIFT,
    PATTERNS,
    POISSON,
    RATES,
    continued_signs,
    draw_rates,
    draw_requests,
    draw_signs,
    drift,
)
from mpmd_gym.workloads.base import Workload
from mpmd_gym.workloads.random_numbers import as_seed
from mpmd_gym.workloads.spaces import mean_distance

MOST_REQUESTS = 10_000_000


class Sampled(Workload):
    """`world` fixes the metric and the rates, so that the seed varies the arrivals alone."""

    def __init__(
        self,
        space: Metric | Callable[[int], Metric],
        signed: bool = False,
        requests: int = 256,
        rate: float | None = None,
        arrivals: str = "poisson",
        penalty: float | None = None,
        world: int | None = None,
        block: int = 16,
    ) -> None:
        self.space, self.variant = space, Variant(signed, penalty)
        self.requests = whole("requests", requests, 1, MOST_REQUESTS)
        self.pattern = PATTERNS.index(one_of("arrivals", arrivals, PATTERNS))
        self.variant.check_count(self.requests)
        self.block = whole("block", block, 2, MOST_REQUESTS)
        if self.block % 2:
            raise MpmdError(f"a block of {block} signs cannot be balanced; make it even")
        if rate is None:
            scale = (mean_distance(space) or 1.0) if isinstance(space, Metric) else 1.0
            self.rates = RATES[0] / scale, RATES[1] / scale
        else:
            self.rates = positive("rate", rate), float(rate)
        self.one_world = world is not None
        self._fixed = None if world is None else self._world(as_seed(whole("world", world)))

    def _world(self, seed: int) -> tuple:
        metric = self.space if isinstance(self.space, Metric) else self.space(seed)
        return metric, draw_rates(seed, metric.size, *self.rates)

    def sample(self, seed: int) -> Instance:
        seed = as_seed(seed)
        metric, rates = self._fixed or self._world(seed)
        point, time = draw_requests(seed, rates, self.requests, self.pattern)
        if self.pattern == DRIFT:
            point = drift(seed, metric, point)
        sign = draw_signs(seed, self.requests, self.block) if self.variant.signed else None
        known = rates if self.pattern == POISSON else None
        return Instance.unchecked(metric, point, time, sign, self.variant, known)

    def continued(self, instance: Instance, arrived: int, now: float, seed: int) -> Instance:
        """Poisson arrivals have no memory, so the rest is a fresh draw at the same rates."""
        if instance.rates is None:
            raise MpmdError(
                "this env cannot fork, since only Poisson arrivals at known rates go on without a "
                f"hidden state, such as a burst under way; use {named('arrivals', 'poisson')}"
            )
        point, time = draw_requests(as_seed(seed), instance.rates, len(instance) - arrived, POISSON)
        sign = instance.sign
        if sign is not None:
            sign = continued_signs(
                sign[:arrived], len(instance), self.block, np.random.default_rng(seed)
            )
        return instance.changed(
            point=np.append(instance.point[:arrived], point),
            time=np.append(instance.time[:arrived], now + time),
            sign=sign,
        )
