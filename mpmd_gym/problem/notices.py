"""Advance notices. They change what an agent knows, and neither the rules nor the costs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from mpmd_gym.support import checks
from mpmd_gym.support.errors import MpmdError

FALSE = -1  # in the place of a notice's request


@dataclass(frozen=True, eq=False)
class Notices:
    """Notice k says, at the time `issued[k]`, that a request is `due[k]` at `point[k]`.

    It is open until `closed[k]`. Then the request `request[k]` arrives, or that is FALSE and the
    notice is withdrawn. They are in order of issue, and ties are broken by what agents are told.
    """

    point: np.ndarray
    sign: np.ndarray  # or zeros
    due: np.ndarray
    issued: np.ndarray
    closed: np.ndarray
    request: np.ndarray

    @classmethod
    def of(cls, **columns: np.ndarray) -> "Notices":
        """From columns in any order."""
        order = np.lexsort([columns[name] for name in ("sign", "point", "due", "issued")])
        return cls(**columns).among(order)

    def __len__(self) -> int:
        return len(self.point)

    @property
    def columns(self) -> dict[str, np.ndarray]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def among(self, chosen: np.ndarray) -> "Notices":
        return Notices(**{name: column[chosen] for name, column in self.columns.items()})

    def for_requests(self, kept: np.ndarray, time: np.ndarray) -> "Notices":
        """Where only some of the requests are kept, with the false ones up to the last of them."""
        number = np.full(len(time) + 1, FALSE)  # and FALSE itself stays FALSE
        number[kept] = np.arange(len(kept))
        is_kept = np.where(
            self.request == FALSE,
            self.closed <= time[kept].max(initial=-math.inf),
            number[self.request] != FALSE,
        )
        return replace(self, request=number[self.request]).among(is_kept)

    def stretched(self, factor: float) -> "Notices":
        times = {name: getattr(self, name) * factor for name in ("due", "issued", "closed")}
        return replace(self, **times)

    def to_dict(self) -> dict[str, Any]:
        data = {name: getattr(self, name).tolist() for name in ("point", "due", "issued")}
        rows = list(zip(self.request.tolist(), self.closed.tolist(), strict=True))
        data["request"] = [None if request == FALSE else request for request, _ in rows]
        data["withdrawn"] = [closed if request == FALSE else None for request, closed in rows]
        return data | ({"sign": self.sign.tolist()} if self.sign.any() else {})


def checked(data: Any, time: np.ndarray, points: int, signed: bool) -> Notices | None:
    """From the columns that `to_dict` gives, for requests that arrive at these times."""
    data = data.to_dict() if isinstance(data, Notices) else data
    needed = ["point", "due", "issued", *(["sign"] if signed else [])]
    checks.fields("the notices", data, needed, ["request", "withdrawn"])
    point = checks.index_array("the notices' point", data["point"], 0, points - 1)
    columns = {
        name: checks.number_array(f"the notices' {name}", data[name]) for name in ("due", "issued")
    }
    sign = checks.index_array("the notices' sign", data["sign"], -1, 1) if signed else 0 * point
    (request, is_true), (withdrawn, is_false) = (
        _with_gaps(data, name, len(point)) for name in ("request", "withdrawn")
    )
    if any(len(each) != len(point) for each in (*columns.values(), sign, request, withdrawn)):
        raise MpmdError(f"the notices have {len(point)} points; give as many of all else")
    request = checks.index_array("the notices' request", request, 0, len(time) - 1)
    closed = np.where(is_true, time[request], withdrawn)
    is_twice = is_true & (np.bincount(request[is_true], minlength=len(time))[request] > 1)
    for is_wrong, fault in (
        (is_true == is_false, "needs a request or else a time at which it is withdrawn; give one"),
        (signed & (sign == 0), "has the sign 0; give 1 or -1"),
        (is_twice, "is for the same request as another; keep one of them"),
        (is_true & (columns["issued"] > closed), "is issued after its request; issue it sooner"),
        (columns["issued"] > closed, "is withdrawn before it is issued; withdraw it later"),
    ):
        if is_wrong.any():
            raise MpmdError(f"notice {is_wrong.argmax()} {fault}")
    request = np.where(is_true, request, FALSE)
    return Notices.of(point=point, sign=sign, closed=closed, request=request, **columns) or None


def _with_gaps(data: Mapping[str, Any], name: str, count: int) -> tuple[np.ndarray, np.ndarray]:
    """A column in which None stands for no value: its numbers, and which of them were given."""
    given = data.get(name, [None] * count)
    if not isinstance(given, (list, tuple, np.ndarray)):
        raise MpmdError(f"the notices' {name} must be a list, with None where there is none")
    numbers = checks.number_array(f"the notices' {name}", [0 if x is None else x for x in given])
    return numbers, np.array([each is not None for each in given], bool)
