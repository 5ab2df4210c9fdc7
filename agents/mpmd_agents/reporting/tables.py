"""A comparison in words and rows of text, for the terminal, the report and TensorBoard alike."""

import html
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mpmd_agents.evaluation.comparison import BLOCK, HARD, LOGGED, OPTIMUM, REFERENCE, Comparison
from mpmd_agents.evaluation.intervals import FEWEST
from mpmd_agents.policies.policy import LEARNED
from mpmd_agents.reporting.cells import Grid, ending, interval, label, number, percent
from mpmd_agents.reporting.service_tables import by_band, featured, service, trips
from mpmd_baselines import Guard
from mpmd_gym.support.text import named, printable
from mpmd_gym.toolkit.episodes import Units

INFORMED = "* is told the arrival rates and the number of requests"
_SPOILT = 0.2  # a share of the optimum
_DURATIONS = ("period", "clear_after")  # settings that count time by its cost
_WIDE = 1.02  # a bracket that a reader should keep in mind


def costs(comparison: Comparison) -> Grid:
    paired, like = comparison.versus in comparison.results, comparison.mean(OPTIMUM) or None
    is_guarded = any(isinstance(agent, Guard) for agent in comparison.agents.values())
    rows = []
    for name in [*comparison.ranking(), OPTIMUM]:
        score = comparison.score(name)
        row = [label(comparison, name), number(score["cost"], like)]
        row.append(number(score["ratio"], 1) if name == OPTIMUM else _ratio(score))
        if paired:
            row.append("" if name in (comparison.versus, OPTIMUM) else percent(score["versus"]))
        if is_guarded:
            row.append(f"{score['stepped_in']:.1%}" if "stepped_in" in score else "")
        rows.append(row)
    extra = [f"versus {printable(comparison.versus)} [95%]"] * paired + ["stepped in"] * is_guarded
    return Grid(["agent", "cost", "ratio [95%]", *extra], rows)


def cost_split(comparison: Comparison) -> Grid:
    parts = ["connection", "delay"] + ["penalty"] * (comparison.instances[0].penalty is not None)
    like = comparison.mean(OPTIMUM) or None
    rows = [
        [label(comparison, name), *(number(comparison.mean(name, part), like) for part in parts)]
        for name in [*comparison.ranking(), OPTIMUM]
    ]
    return Grid(["agent", *parts], rows)


def _ratio(score: dict[str, Any]) -> str:
    return f"{number(score['ratio'], 1)} {interval(score['ratio_ci'], 1)}".strip()


def headline(comparison: Comparison) -> str:
    count, sizes = len(comparison.instances), sorted(map(len, comparison.instances))
    each = f"{sizes[0]:,}" + (f" to {sizes[-1]:,}" if sizes[0] != sizes[-1] else "")
    return (
        f"{count:,} episode{'s' * (count != 1)} of {each} requests, "
        f"with a {ending(comparison.end)}. Costs are means per episode."
    )


def verdict(comparison: Comparison) -> str:
    """Who won, whether that is beyond noise, and how far the optimum is."""
    if comparison.outliers_share > _SPOILT:
        return (
            f"No verdict: this comparison is spoilt, since {comparison.outliers_share:.0%} of the "
            f"optimum goes to rows far from the rest. "
            f"{named('drop_outliers', True)} leaves them out."
        )
    best, *others = comparison.ranking()
    cost, floor = comparison.mean(best), comparison.mean(OPTIMUM, "floor")
    words = f"Best: {printable(best)}"
    if others and comparison.mean(others[0]):
        paired = comparison.change(best, others[0])
        words += f", {abs(paired['percent']):.1f}% below {printable(others[0])}"
        if paired["percent_ci"] is None:
            words += " (perhaps within noise: there is too little data to tell)"
        elif paired["percent_ci"][1] >= 0:
            words += " (within noise)"
    if LOGGED in others[1:] and comparison.mean(LOGGED):
        words += f", and {1 - cost / comparison.mean(LOGGED):.1%} below {LOGGED}"
    if floor >= 0.995 * cost:
        return f"{words}. It is within 0.5% of the optimum."
    return (
        f"{words}. The optimum is {'' if comparison.exact else 'at most '}{1 - floor / cost:.0%} "
        "lower, but only because it knows the future: a live policy cannot expect to reach it."
    )


def footnotes(comparison: Comparison) -> list[str]:
    notes = [printable(note) for note in comparison.notes]
    for name, agent in comparison.agents.items():
        if isinstance(agent, Guard):
            notes.append(
                f"{printable(name)} pays at most {agent.factor:g} × the cost of "
                f"{printable(agent.fallback.name)} + {agent.allowance:g} in every episode; "
                '"stepped in" is the share of requests whose service it forced or held back'
            )
        elif agent.settings:
            notes.append(
                f"{printable(name)} plays with "
                + ", ".join(_setting(*item, comparison.units) for item in agent.settings.items())
            )
    if any(agent.informed for agent in comparison.agents.values()):
        notes.append(INFORMED)
    if not comparison.exact:
        low, high = (number(comparison.mean(OPTIMUM, part)) for part in ("floor", "cost"))
        notes.append(
            f"the optimum is proved to lie between {low} and {high}; ratios are to the low end"
        )
        if comparison.mean(OPTIMUM) > _WIDE * comparison.mean(OPTIMUM, "floor"):
            notes.append(
                "that is wide, so the ratios may be too high; the ranking and the paired "
                "differences do not depend on the optimum"
            )
    if not comparison.has_intervals:
        needed = f"{FEWEST * BLOCK} scored rows" if comparison.by_blocks else f"{FEWEST} episodes"
        notes.append(f"there are no intervals, since they need at least {needed}")
    elif comparison.by_blocks:
        notes.append(
            f"with so few episodes, the intervals rest on blocks of {BLOCK} consecutive requests"
        )
    return notes


def _setting(name: Any, value: Any, units: Units) -> str:
    name = printable(str(name))
    if not isinstance(value, (int, float, np.number)):
        return f"{name}={printable(str(value))}"
    if name in _DURATIONS and units.time:
        return f"{name}={value:g} ({number(value / units.scale)} {units.time})"
    return f"{name}={value:g}"


def frontier(by_wait_cost: Mapping[float, Comparison]) -> Grid:
    """Each agent's waits and distances at each wait cost."""
    first = next(iter(by_wait_cost.values()))
    grids = {
        cost: {row[0]: row[1:] for row in service(each).rows} for cost, each in by_wait_cost.items()
    }
    rows = []
    for name in [*first.results, OPTIMUM]:
        for cost, each in by_wait_cost.items():
            shown = label(each, name)
            rows.append(
                [shown, f"{cost:g}", *grids[cost][shown], number(each.score(name)["ratio"], 1)]
            )
    return Grid(["agent", "wait cost", *service(first).headers[1:], "ratio"], rows)


def ratios(corner: str, columns: Mapping[str, Comparison]) -> Grid:
    """Each agent's ratio in each of several comparisons."""
    names = {name: label(each, name) for each in columns.values() for name in each.results}
    rows = [
        [
            shown,
            *(
                number(each.score(name)["ratio"] if name in each.results else None, 1)
                for each in columns.values()
            ),
        ]
        for name, shown in names.items()
    ]
    return Grid([corner, *columns], rows)


def conditions(comparison: Comparison) -> Grid:
    """A run's agents under both ends and on the paper's hard instances."""
    columns = {
        "hard instances" if name == HARD else ending(name): each
        for name, each in comparison.conditions.items()
    }
    grid = ratios("ratio to the optimum", columns)
    if all(REFERENCE in each.results and each.mean(REFERENCE) for each in columns.values()):
        changes = (each.mean(LEARNED) / each.mean(REFERENCE) - 1 for each in columns.values())
        grid.rows.append([f"{LEARNED} versus {REFERENCE}", *(f"{x:+.1%}" for x in changes)])
    return grid


def about_conditions(comparison: Comparison) -> str:
    hard = " The hard instances are the paper's lower-bound distribution."
    return (
        "With a hidden end, agents are not told that the input is over, as in the paper and in a "
        f"live queue.{hard * (HARD in comparison.conditions)} Rules are tuned for each end."
    )


def _side_by_side(comparison: Comparison) -> Grid:
    split, fared = cost_split(comparison), service(comparison)
    rows = [left + right[1:] for left, right in zip(split.rows, fared.rows, strict=True)]
    return Grid(split.headers + fared.headers[1:], rows)


def summary(comparison: Comparison) -> Iterator[str | Grid | list[str]]:
    """All that is printed about a comparison, in order: sentences, tables, and a list of notes."""
    yield from (headline(comparison), costs(comparison), _side_by_side(comparison))
    if routes := trips(comparison):
        yield routes
    if comparison.episodes.split:
        yield from (by_band(comparison, name) for name in featured(comparison, 2))
    if notes := footnotes(comparison):
        yield notes
    yield verdict(comparison)
    if comparison.conditions:
        yield from (conditions(comparison), about_conditions(comparison))


def markdown(grid: Grid) -> str:
    def line(cells: list[str]) -> str:
        escaped = (
            re.sub(r"([\\`*_|]|\](?=[(\[]))", r"\\\1", html.escape(cell, quote=False))
            for cell in cells
        )
        return "| " + " | ".join(escaped) + " |"

    return "\n".join(
        [line(grid.headers), "|---" + "|--:" * (len(grid.headers) - 1) + "|", *map(line, grid.rows)]
    )
