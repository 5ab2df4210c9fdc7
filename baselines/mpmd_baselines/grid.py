"""Where the search for a baseline's settings begins."""

from typing import NamedTuple


class Starts(NamedTuple):
    """A setting's starting values. A length or a time counts in `greedy`'s cost per request."""

    values: tuple[float, ...]
    has_unit: bool = True


Grid = dict[str, Starts]
