"""How a figure or a name is written in a table."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from mpmd_agents.evaluation.comparison import OPTIMUM, Comparison
from mpmd_gym.support.text import printable


class Grid(NamedTuple):
    headers: list[str]
    rows: list[list[str]]


class Code(NamedTuple):
    """A line to be copied, which is never wrapped."""

    text: str


Facts = dict[str, str]  # short statements, by what they are about
Block = str | Grid | Code | Facts | list[str]  # a string is a sentence, and a list holds notes


def number(value: float | None, like: float | None = None, sign: str = "") -> str:
    """About four digits, or with as many decimals as `like` would get."""
    if value is None:
        return "–"
    size = abs(value if like is None else like)
    if 0 < size < 1e-3:
        return f"{value:{sign}.2e}"
    decimals = sum(size < limit for limit in (1_000, 100, 10, 0.1)) if size else 0
    return f"{value:{sign},.{decimals}f}"


def interval(bounds: list[float] | None, like: float | None = None, sign: str = "") -> str:
    if bounds is None or bounds[0] == bounds[1]:
        return ""
    return f"[{number(bounds[0], like, sign)}, {number(bounds[1], like, sign)}]"


def estimate(ratio: float | None, bounds: list[float] | None) -> str:
    """A ratio, and its interval if it has one."""
    return f"{number(ratio, 1)} {interval(bounds, 1)}".strip()


def label(comparison: Comparison, name: str) -> str:
    if name == OPTIMUM:
        return OPTIMUM if comparison.exact else "best found"
    return printable(name) + (
        "*" if name in comparison.agents and comparison.agents[name].informed else ""
    )


def percent(change: Mapping[str, Any]) -> str:
    """What `Comparison.change` gives, as text."""
    if change["percent"] is None:
        return "–"
    low, high = change["percent_ci"] or (0, 0)
    return f"{change['percent']:+.1f}%" + (f" [{low:+.1f}%, {high:+.1f}%]" if low != high else "")


def ending(end: str) -> str:
    return "settled end" if end == "settle" else "hidden end"


def with_unit(what: str, unit: str) -> str:
    return f"{what} ({printable(unit)})" if unit else what
