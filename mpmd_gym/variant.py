"""Which problem is being played."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from mpmd_gym.support.checks import positive
from mpmd_gym.support.compiled import portable
from mpmd_gym.support.errors import MpmdError


@portable
def fits(sign: Any, other: Any) -> Any:
    """Whether requests with these signs may be matched. It takes numbers or arrays.

    In a problem without signs, every request's sign is 0.
    """
    return sign + other == 0


@dataclass(frozen=True)
class Variant:
    """The rules that differ between problems. The defaults are the paper's problem, MPMD."""

    signed: bool = field(default=False, metadata={"words": "signs"})
    """Each request has a sign, and only opposite signs may be matched (MBPMD)."""
    penalty: float | None = field(default=None, metadata={"words": "a penalty"})
    """The price of clearing a request: letting it go without a partner."""

    def __post_init__(self) -> None:
        if not isinstance(self.signed, (int, np.generic)) or self.signed not in (True, False):
            raise MpmdError(f"signed must be true or false, not {self.signed!r}")
        object.__setattr__(self, "signed", bool(self.signed))
        if self.penalty is not None:
            object.__setattr__(self, "penalty", positive("penalty", self.penalty))

    def features(self) -> dict[str, str]:
        """The fields that differ from the paper's problem, each with the words for it."""
        return {
            each.name: each.metadata["words"]
            for each in fields(self)
            if getattr(self, each.name) != each.default
        }

    def check_count(self, requests: int) -> None:
        """Fail unless so many requests can all be served."""
        if not requests:
            raise MpmdError("there are no requests; give at least two")
        if requests % 2 and self.penalty is None:
            raise MpmdError(
                f"an odd number of requests ({requests}) cannot all be paired; "
                "make it even, or set a penalty"
            )


PAPER = Variant()
