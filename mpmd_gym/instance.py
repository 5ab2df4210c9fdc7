"""An instance: a metric and the requests that arrive in it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mpmd_gym import files, metrics
from mpmd_gym.errors import MpmdError, fields, index_array, number_array, positive


class Instance:
    """Request i arrives at `point[i]` at `time[i]`, in order of time.

    With `sign` (+1 or -1), only opposite signs pair. With `penalty`, a request may be cleared alone
    at that price. `rates` says that arrivals are Poisson, at those rates for each point.
    """

    def __init__(
        self,
        metric: metrics.Metric,
        point: ArrayLike,
        time: ArrayLike,
        sign: ArrayLike | None = None,
        penalty: float | None = None,
        rates: ArrayLike | None = None,
    ) -> None:
        self.metric = metrics.as_metric(metric)
        self.point = index_array("point", point, 0, self.metric.size - 1)
        self.time = number_array("time", time)
        self.sign = None if sign is None else index_array("sign", sign, -1, 1)
        self.penalty = None if penalty is None else positive("penalty", penalty)
        self.rates = None if rates is None else number_array("rates", rates, least=0)
        self._check()

    @classmethod
    def _trusted(
        cls,
        metric: metrics.Metric,
        point: np.ndarray,
        time: np.ndarray,
        sign: np.ndarray | None,
        penalty: float | None,
        rates: np.ndarray | None = None,
    ) -> "Instance":
        """Skip the checks, for generated arrays."""
        self = cls.__new__(cls)
        self.metric, self.point, self.time = metric, point, time
        self.sign, self.penalty, self.rates = sign, penalty, rates
        return self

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
        check_count(len(self), self.penalty)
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
        """`sign`, or zeros where there is none: two requests may pair if theirs add up to 0."""
        return np.zeros(len(self.point), np.int64) if self.sign is None else self.sign

    def _subset(self, chosen: np.ndarray | slice) -> "Instance":
        """Some of the requests. The caller sees to it that they can all be served."""
        sign = None if self.sign is None else self.sign[chosen]
        return Instance._trusted(
            self.metric, self.point[chosen], self.time[chosen], sign, self.penalty, self.rates
        )

    def prefix(self, requests: int) -> "Instance":
        """The shortest start of the instance that has so many requests and can be served."""
        return self._subset(slice(servable_length(self.signs, self.penalty, requests) or None))

    def to_dict(self) -> dict[str, Any]:
        requests = {"point": self.point.tolist(), "time": self.time.tolist()}
        if self.sign is not None:
            requests["sign"] = self.sign.tolist()
        data = {"format": files.FORMAT, "metric": self.metric.to_dict(), "requests": requests}
        if self.penalty is not None:
            data["penalty"] = self.penalty
        if self.rates is not None:
            data["rates"] = self.rates.tolist()
        return data

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Instance":
        files.check_format("the instance", data)
        fields("the instance", data, ["format", "metric", "requests"], ["penalty", "rates"])
        fields("the requests", data["requests"], ["point", "time"], ["sign"])
        metric = metrics.from_dict(data["metric"])
        return cls(metric, **data["requests"], penalty=data.get("penalty"), rates=data.get("rates"))

    def save(self, path: files.PathLike) -> None:
        files.write_json(path, self.to_dict(), indent=None)

    @classmethod
    def load(cls, path: files.PathLike) -> "Instance":
        return cls.from_dict(files.read_json(path))


def check_count(requests: int, penalty: float | None) -> None:
    if not requests:
        raise MpmdError("there are no requests; give at least two")
    if requests % 2 and penalty is None:
        raise MpmdError(
            f"an odd number of requests ({requests}) cannot all be paired; "
            "make it even, or set a penalty"
        )


def servable_length(signs: np.ndarray, penalty: float | None, wanted: int) -> int:
    """How many of the first requests can all be served: the least such number from `wanted` up, or
    else the greatest below it, or else 0."""
    if penalty is not None or not signs[:1].any():
        most = len(signs) if penalty is not None else len(signs) // 2 * 2
        return min(wanted if penalty is not None else wanted + wanted % 2, most)
    reach = 2 * wanted
    while True:
        balanced = np.flatnonzero(np.cumsum(signs[:reach]) == 0) + 1
        if (balanced >= wanted).any():
            return int(balanced[balanced >= wanted][0])
        if reach >= len(signs):
            return int(balanced.max(initial=0))
        reach *= 4
