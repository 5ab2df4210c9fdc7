"""Where the search for a baseline's settings begins."""

from typing import NamedTuple


class Starts(NamedTuple):
    """A setting's starting values. Its `unit` is "cost", "time", "cost/time", or none.

    A cost counts in `greedy`'s cost per request, and a time in the wait that costs as much.
    """

    values: tuple[float, ...]
    unit: str = ""


Grid = dict[str, Starts | str | float]  # any other value is a setting that stays as it is
