"""Which problem is being played, and the rules that follow from that alone.

The functions take a `Variant`, or in compiled code its `packed` record, and numbers or arrays.
"""

import math
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from mpmd_gym.support.checks import positive, whole_number
from mpmd_gym.support.compiled import portable
from mpmd_gym.support.compiled.records import Record, Rows, blank
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import named

MOST_IN_GROUP = 16
_MOST_POWER = 16
_IN_PAPER = ("signed", "penalty")
LIMITS = ("patience", "max_wait", "max_distance")


@portable
def fits(sign: Any, other: Any) -> Any:
    """Whether requests with these signs may be matched. Without signs, every sign is 0."""
    return sign + other == 0


@portable
def is_linear(variant: "Variant | Packed") -> bool:
    """Whether a wait costs just its length."""
    return variant.delay_power == 1


@portable
def delay(variant: "Variant | Packed", wait: Any) -> Any:
    """What one request's wait costs."""
    return wait if is_linear(variant) else wait**variant.delay_power


@portable
def wait_costing(variant: "Variant | Packed", cost: Any) -> Any:
    """The wait that costs so much: the inverse of `delay`."""
    return cost if is_linear(variant) else cost ** (1 / variant.delay_power)


@portable
def has_timed_out(variant: "Variant | Packed", arrival: float, now: float) -> bool:
    """Whether a request has reached the maximum wait."""
    return now >= arrival + variant.max_wait


def _field(neutral: Any, words: str) -> Any:
    return field(default=neutral, metadata={"words": words})


class Packed(Record):
    """A `Variant` as compiled code has it: its fields as numbers, and one more."""

    signed: float
    penalty: float  # which is infinite where there is none
    delay_power: float
    patience: float
    max_wait: float
    max_distance: float
    group: float
    is_in_paper: float  # whether the paper treats this problem


@dataclass(frozen=True)
class Variant:
    """The rules that differ between problems. The defaults are the paper's problem, MPMD.

    Instance files, envs, logs and `Matcher` all take their arguments from these fields.

    Args:
        signed: Each request has a sign, and only opposite signs may be matched (MBPMD).
        penalty: The cost of a request that leaves without a partner.
        delay_power: A wait of w costs w to this power.
        patience: Each request leaves after a wait of its own, which no agent is shown.
        max_wait: Every request leaves once it has waited so long.
        max_distance: No match may be wider.
        group: How many requests are served together. They pay the largest distance among them.
    """

    signed: bool = _field(False, "signs")
    penalty: float | None = _field(None, "a penalty")
    delay_power: float = _field(1.0, "a delay that is not linear")
    patience: bool = _field(False, "requests that give up")
    max_wait: float = _field(math.inf, "a maximum wait")
    max_distance: float = _field(math.inf, "a maximum distance")
    group: int = _field(2, "groups")

    def __post_init__(self) -> None:
        for each in fields(self):
            given = getattr(self, each.name)
            checked = each.default if given is None else _checked(each.name, each.default, given)
            object.__setattr__(self, each.name, checked)
        if not 1 / _MOST_POWER <= self.delay_power <= _MOST_POWER:
            raise MpmdError(
                f"{named('delay_power')} is {self.delay_power:g}; "
                f"keep it between {1 / _MOST_POWER:g} and {_MOST_POWER}"
            )
        for limit in LIMITS if self.penalty is None else ():
            if limit in self.features():
                raise MpmdError(
                    f"{named(limit)} may leave a request unserved, so it needs a price for that; "
                    f"give {named('penalty')} too"
                )
        if self.signed and self.group > 2:
            raise MpmdError(
                f"groups of {self.group} cannot have signs or sides, since only pairs have "
                f"opposite ones; leave out the signs or {named('group')}"
            )

    def features(self) -> dict[str, str]:
        """The fields that differ from the paper's problem, each with the words for it."""
        return {
            each.name: each.metadata["words"]
            for each in fields(self)
            if getattr(self, each.name) != each.default
        }

    def beyond_paper(self) -> dict[str, str]:
        """The features that the paper does not treat. It has signs and a penalty."""
        return {name: words for name, words in self.features().items() if name not in _IN_PAPER}

    def rules(self) -> dict[str, Any]:
        """The values of the fields in `RULES`, where they are not the defaults."""
        return {name: getattr(self, name) for name in self.features() if name in RULES}

    @property
    def has_deadlines(self) -> bool:
        """Whether requests may leave by themselves."""
        return self.patience or self.max_wait < math.inf

    @cached_property
    def packed(self) -> Rows[Packed]:
        """An array of just one record."""
        numbers = asdict(self)
        numbers["penalty"] = self.penalty or math.inf
        numbers["is_in_paper"] = not self.beyond_paper()
        packed = blank(Packed, 1)
        for name, value in numbers.items():
            packed[name] = value
        return packed

    def stretched(self, factor: float) -> "Variant":
        """The same rules on a clock whose times are all multiplied by a factor."""
        return replace(self, max_wait=self.max_wait * factor)

    def time_scale(self, wait_cost: float, wait_cost_at: float | None) -> float:
        """What a second becomes in an instance, where a wait costs what `delay` says.

        A wait of `wait_cost_at` seconds then costs `wait_cost` for each of them.
        """
        scale = wait_cost
        if not is_linear(self):
            if wait_cost_at is None:
                raise MpmdError(
                    f"with {named('delay_power')}, seconds differ in cost; give "
                    f"{named('wait_cost_at')}, the wait in seconds at which the wait cost applies"
                )
            seconds = positive("wait_cost_at", wait_cost_at)
            scale = positive(
                "the cost of a second", wait_costing(self, wait_cost * seconds) / seconds
            )
        if not self.has_deadlines:
            return scale
        # With 32 bits, sums of whole seconds stay exact, so none misses a deadline by rounding.
        digits, exponent = math.frexp(scale)
        return math.ldexp(round(digits * 2**32), exponent - 32)

    def check_count(self, requests: int) -> None:
        """Fail unless so many requests can all be served."""
        if not requests:
            raise MpmdError("there are no requests; give at least two")
        if requests % self.group == 0 or self.penalty is not None:
            return
        if self.group == 2:
            raise MpmdError(
                f"an odd number of requests ({requests}) cannot all be paired; "
                "make it even, or set a penalty"
            )
        raise MpmdError(
            f"{requests} requests cannot all be put in groups of {self.group}; "
            f"make it a multiple of {self.group}, or set a penalty"
        )

    def check_notices(self) -> None:
        if self.group > 2:
            raise MpmdError(
                f"groups cannot have notices; leave out the notices or {named('group')}"
            )

    def usual_count(self, requests: int) -> int:
        """A default number of requests, rounded down to whole groups."""
        return requests - requests % self.group


def _checked(name: str, neutral: Any, given: Any) -> Any:
    """A field's value in its plain form. Its neutral value says what kind of value it takes."""
    if isinstance(neutral, bool):
        if not isinstance(given, (int, np.generic)) or given not in (True, False):
            raise MpmdError(f"{name} must be true or false, not {given!r}")
        return bool(given)
    if isinstance(neutral, int):
        return whole_number(name, given, 2, MOST_IN_GROUP)
    return neutral if isinstance(given, float) and given == neutral else positive(name, given)


def mean_patience(given: Any) -> float | None:
    """The argument `patience` of a workload, checked. None and infinity both mean none."""
    is_endless = given is None or (isinstance(given, float) and given == math.inf)
    return None if is_endless else positive("patience", given)


FIELDS = tuple(each.name for each in fields(Variant))
RULES = tuple(name for name in FIELDS if name not in (*_IN_PAPER, "patience"))
"""The fields that are one plain value, and that every kind of source passes on as it is."""
FOR_PAIRS = tuple(name for name in FIELDS if name != "group")
FOR_GROUPS = tuple(name for name in FIELDS if name != "signed")
PAPER = Variant()
