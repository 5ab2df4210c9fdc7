"""An instance: a metric and the requests that arrive in it."""

import copy
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mpmd_gym.problem import metrics
from mpmd_gym.problem.notices import Notices, checked
from mpmd_gym.problem.variant import RULES, Variant
from mpmd_gym.support import files
from mpmd_gym.support.checks import fields, index_array, known_arguments, number_array, positive
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.formats import Format
from mpmd_gym.support.text import naming

FORMAT = Format("instance", [lambda data: data] * 2)  # later formats only allow more


class Timetable(NamedTuple):
    """Entry k brings a request to `point[k]` in most periods, at about its `moment[k]`."""

    point: np.ndarray
    moment: np.ndarray  # as a share of the period
    error: float  # the deviation from that moment, likewise


class Law(NamedTuple):
    """How a workload drew an instance, where `Instance.rates` does not say it all."""

    rates: np.ndarray  # in the long run; each place is drawn independently, in proportion to them
    pace: np.ndarray | None = None  # at each arrival: the total rate then, over the long run's
    patience: float | None = None  # the mean of an exponential
    notice: Any = None  # the quality of the notices


class Instance:
    """The data of one episode. Its attribute `variant` sums up which problem this is.

    Args:
        metric: The points and their distances.
        point: Where each request arrives.
        time: When it does, in rising order.
        sign: +1 or -1 for each. Only opposite signs then pair.
        penalty: The cost at which a request may be cleared alone.
        rates: Says that arrivals are Poisson, at these rates for each point.
        patience: How long each request waits before it gives up, which may be infinite.
        period: Tells agents that arrivals may repeat so often. Each period begins at a multiple of
            it.
        notices: Word of requests in advance, as docs/notices.md describes.
        **rules: Further fields of `Variant`, such as `max_wait`.

    Example:
        >>> from mpmd_gym import Instance, Line
        >>> instance = Instance(Line([0, 5]), point=[0, 1, 1], time=[0, 2, 3], penalty=4)
        >>> len(instance), instance.variant.penalty
        (3, 4.0)
    """

    patience: np.ndarray | None = None
    period: float | None = None
    notices: Notices | None = None
    # These two tell how a workload drew it. They are no part of the instance, and are not saved.
    law: Law | None = None
    timetable: Timetable | None = None

    def __init__(
        self,
        metric: metrics.Metric,
        point: ArrayLike,
        time: ArrayLike,
        sign: ArrayLike | None = None,
        penalty: float | None = None,
        rates: ArrayLike | None = None,
        *,
        patience: ArrayLike | None = None,
        period: float | None = None,
        notices: Any = None,
        **rules: Any,
    ) -> None:
        known_arguments(rules, Instance, also=RULES)
        self.metric = metrics.as_metric(metric)
        self.point = index_array("point", point, 0, self.metric.size - 1)
        self.time = number_array("time", time)
        self.sign = None if sign is None else index_array("sign", sign, -1, 1)
        self.patience = None if patience is None else _patience(patience, len(self))
        self.variant = Variant(
            sign is not None, penalty, patience=self.patience is not None, **rules
        )
        self.rates = None if rates is None else number_array("rates", rates, least=0)
        self._check()
        self.period = None if period is None else positive("period", period)
        if notices is not None:
            self.variant.check_notices()
            self.notices = checked(notices, self.time, self.metric.size, self.variant.signed)

    @classmethod
    def unchecked(
        cls,
        metric: metrics.Metric,
        point: np.ndarray,
        time: np.ndarray,
        sign: np.ndarray | None,
        variant: Variant,
        rates: np.ndarray | None = None,
        patience: np.ndarray | None = None,
    ) -> "Instance":
        """An instance of arrays that are known to be right, as a generator's are."""
        self = cls.__new__(cls)
        self.metric = metric
        self.point = point
        self.time = time
        self.sign = sign
        self.variant = variant
        self.rates = rates
        self.patience = patience
        return self

    def changed(self, **changes: Any) -> "Instance":
        """A copy with some attributes changed and all others kept. Nothing is checked."""
        other = copy.copy(self)
        for name, value in changes.items():
            setattr(other, name, value)
        return other

    @property
    def penalty(self) -> float | None:
        return self.variant.penalty

    @penalty.setter
    def penalty(self, penalty: float | None) -> None:
        self.variant = replace(self.variant, penalty=penalty)

    def _check(self) -> None:
        for name, values in (("time", self.time), ("sign", self.sign)):
            if values is not None and len(values) != len(self):
                raise MpmdError(
                    f"the requests have {len(self)} points but {len(values)} {name}s; give one each"
                )
        for i in np.flatnonzero(np.diff(self.time) < 0):
            raise MpmdError(
                f"request {i + 1} arrives before request {i}; sort the requests by time"
            )
        if self.rates is not None and (len(self.rates) != self.metric.size or not self.rates.any()):
            raise MpmdError(
                f"rates needs a rate for each of the {self.metric.size} points, not all 0"
            )
        if self.sign is not None and not self.sign.all():
            raise MpmdError(f"sign[{np.argmin(abs(self.sign))}] is 0; it must be 1 or -1")
        self.variant.check_count(len(self))
        if self.penalty is None and self.sign is not None and self.sign.sum():
            raise MpmdError(
                f"the signs are unbalanced, {(self.sign > 0).sum()} positive and "
                f"{(self.sign < 0).sum()} negative; balance them, or set a penalty"
            )

    def __len__(self) -> int:
        return len(self.point)

    def __repr__(self) -> str:
        return f"<Instance of {len(self):,} requests on {self.metric!r}>"

    @property
    def signs(self) -> np.ndarray:
        """`sign`, or zeros in a problem without signs."""
        return np.zeros(len(self.point), np.int64) if self.sign is None else self.sign

    @property
    def deadlines(self) -> np.ndarray:
        """The last instant at which each request can be served. It is infinite if there is none."""
        patience = math.inf if self.patience is None else self.patience
        return self.time + np.minimum(patience, self.variant.max_wait)

    def subset(self, chosen: np.ndarray | slice) -> "Instance":
        """Some of the requests. The caller sees to it that they can all be served."""
        columns = {name: getattr(self, name) for name in ("point", "time", "sign", "patience")}
        return self.changed(
            law=None,
            notices=self.notices
            and self.notices.for_requests(np.arange(len(self))[chosen], self.time),
            **{name: column[chosen] for name, column in columns.items() if column is not None},
        )

    def stretched(self, factor: float) -> "Instance":
        """The same requests, with every time and length of time multiplied by a factor."""
        law = self.law
        return self.changed(
            law=law
            and law._replace(
                rates=law.rates / factor, patience=law.patience and law.patience * factor
            ),
            period=self.period and self.period * factor,
            notices=self.notices and self.notices.stretched(factor),
            time=self.time * factor,
            rates=None if self.rates is None else self.rates / factor,
            patience=None if self.patience is None else self.patience * factor,
            variant=self.variant.stretched(factor),
        )

    def prefix(self, requests: int) -> "Instance":
        """The shortest start of the instance that has so many requests and can be served."""
        return self.subset(slice(servable_length(self.signs, self.variant, requests) or None))

    def to_dict(self) -> dict[str, Any]:
        requests = {"point": self.point.tolist(), "time": self.time.tolist()}
        if self.sign is not None:
            requests["sign"] = self.sign.tolist()
        if self.patience is not None:  # JSON has no infinity
            requests["patience"] = [None if x == math.inf else x for x in self.patience.tolist()]
        data: dict[str, Any] = {"metric": self.metric.to_dict(), "requests": requests}
        if self.penalty is not None:
            data["penalty"] = self.penalty
        if self.rates is not None:
            data["rates"] = self.rates.tolist()
        newest = {"period": self.period, "notices": self.notices and self.notices.to_dict()}
        newest = {key: value for key, value in newest.items() if value}
        number = 3 if newest else 2 if self.variant.beyond_paper() or self.metric.has_trips else 1
        return FORMAT.stamp(data | self.variant.rules() | newest, number)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Instance":
        data = FORMAT.upgrade("the instance", data)
        with naming(None):  # messages are about the file's keys, and not about flags
            optional = ["penalty", "rates", "period", "notices", *RULES]
            fields("the instance", data, ["metric", "requests"], optional)
            fields("the requests", data["requests"], ["point", "time"], ["sign", "patience"])
            return cls(metrics.from_dict(data.pop("metric")), **data.pop("requests"), **data)

    def save(self, path: files.PathLike) -> None:
        files.write_json(path, self.to_dict(), indent=None)

    @classmethod
    def load(cls, path: files.PathLike) -> "Instance":
        return cls.from_dict(files.read_json(path))


def _patience(given: Any, requests: int) -> np.ndarray | None:
    """Each request's patience, where None stands for infinity; or None if nobody gives up."""
    if np.ndim(np.array(given, object)) != 1 or len(given) != requests:
        raise MpmdError(f"patience must list a wait for each of the {requests} requests")
    is_endless = [each is None or each == math.inf for each in given]
    finite = [0 if endless else each for each, endless in zip(given, is_endless, strict=True)]
    waits = np.where(is_endless, math.inf, number_array("patience", finite, least=0))
    return None if all(is_endless) else waits


def as_instance(given: Any) -> Instance:
    if not isinstance(given, Instance):
        raise MpmdError(
            f"a {type(given).__name__} is not an instance; "
            "give one from a workload's sample(seed), "
            "or from Instance.load(path)"
        )
    return given


def servable_length(signs: np.ndarray, variant: Variant, wanted: int) -> int:
    """How many of the first requests can all be served, with none left over.

    That is the least such number from `wanted` up. Failing that, it is the greatest below, or 0.
    """
    if variant.penalty is not None:
        return min(wanted, len(signs))
    if not variant.signed:
        return min(wanted + -wanted % variant.group, len(signs) - len(signs) % variant.group)
    reach = 2 * wanted
    while True:
        balanced = np.flatnonzero(np.cumsum(signs[:reach]) == 0) + 1
        if (balanced >= wanted).any():
            return int(balanced[balanced >= wanted][0])
        if reach >= len(signs):
            return int(balanced.max(initial=0))
        reach *= 4
