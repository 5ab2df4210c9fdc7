"""A comparison in words and rows of text, for the terminal, the report and TensorBoard alike."""

import html
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from mpmd_agents.evaluation.comparison import (
    BLOCK,
    FLOOR,
    HARD,
    OPTIMUM,
    REFERENCE,
    Comparison,
)
from mpmd_agents.evaluation.intervals import FEWEST
from mpmd_agents.policies.stored import LEARNED
from mpmd_agents.reporting import worst
from mpmd_agents.reporting.cells import (
    Block,
    Code,
    Facts,
    Grid,
    ending,
    estimate,
    label,
    number,
    percent,
)
from mpmd_agents.reporting.service_tables import by_band, featured, service, trips
from mpmd_agents.reporting.verdict import verdict
from mpmd_baselines import Guard
from mpmd_gym.support.text import printable
from mpmd_gym.toolkit.episodes import Units, why_no_floor

INFORMED = "* is told the arrival rates or the timetable, and the number of requests"
ON_AVERAGE = "What follows is the average on random arrivals, which it was not trained for."
READ = "This was read from the log. If a figure looks wrong, so is all that follows."
_DURATIONS = ("period", "clear_after")  # settings that count time by its cost
_WIDE = 1.02  # a bracket that a reader should keep in mind


def costs(comparison: Comparison) -> Grid:
    like = comparison.mean(OPTIMUM) or None
    versus = comparison.versus
    columns: dict[str, Callable[[dict[str, Any]], str]] = {}
    if versus in comparison.results:
        columns[f"versus {printable(versus)} [95%]"] = lambda score: (
            "" if score["name"] == versus else percent(score["versus"])
        )
    if comparison.floors:
        columns["above floor [95%]"] = lambda score: percent(score["above_floor"])
    if any(isinstance(agent, Guard) for agent in comparison.agents.values()):
        columns["stepped in"] = lambda score: (
            f"{score['stepped_in']:.1%}" if "stepped_in" in score else ""
        )
    rows = []
    empty = [""] * len(columns)
    for name in comparison.ranking():
        score: dict[str, Any] = comparison.score(name) | {"name": name}
        cells = [cell(score) for cell in columns.values()]
        rows.append([label(comparison, name), number(score["cost"], like), _ratio(score), *cells])
    if comparison.floors:
        rows.append(
            [FLOOR, number(comparison.floor, like), _ratio(comparison.floor_score()), *empty]
        )
    best = number(comparison.mean(OPTIMUM), like), number(comparison.ratio(OPTIMUM), 1)
    rows.append([label(comparison, OPTIMUM), *best, *empty])
    return Grid(["agent", "cost", "ratio [95%]", *columns], rows)


def cost_split(comparison: Comparison) -> Grid:
    parts = ["connection", "delay"] + (
        ["penalty"] if comparison.instances[0].penalty is not None else []
    )
    like = comparison.mean(OPTIMUM) or None
    rows = [
        [label(comparison, name), *(number(comparison.mean(name, part), like) for part in parts)]
        for name in [*comparison.ranking(), OPTIMUM]
    ]
    return Grid(["agent", *parts], rows)


def _ratio(score: dict[str, Any]) -> str:
    return estimate(score["ratio"], score["ratio_ci"])


def headline(comparison: Comparison) -> str:
    count = len(comparison.instances)
    sizes = sorted(map(len, comparison.instances))
    each = f"{sizes[0]:,}" + (f" to {sizes[-1]:,}" if sizes[0] != sizes[-1] else "")
    return (
        f"{count:,} episode{'s' * (count != 1)} of {each} requests, "
        f"with a {ending(comparison.end)}. Costs are means per episode."
    )


def footnotes(comparison: Comparison) -> list[str]:
    notes = [printable(note) for note in comparison.notes]
    for name, agent in comparison.agents.items():
        if isinstance(agent, Guard):
            notes.append(
                f"{printable(name)} pays at most {agent.factor:g} × the cost of "
                f"{printable(comparison.fallback_of(agent))} + {agent.allowance:g} in every "
                'episode; "stepped in" is the share of requests whose service it forced or '
                "held back"
            )
        elif agent.settings:
            notes.append(
                f"{printable(name)} plays with "
                + ", ".join(_setting(*item, comparison.units) for item in agent.settings.items())
            )
    for name, further in comparison.repeats.items():
        notes.append(
            f"{printable(name)} is the mean of {len(further) + 1} training seeds, and its "
            "intervals allow for the spread among them; pictures and pairs are those of the first"
        )
    if any(agent.informed for agent in comparison.agents.values()):
        notes.append(INFORMED)
    notes.append(_about_floor(comparison))
    if not comparison.exact:
        low, high = (number(comparison.mean(OPTIMUM, part)) for part in ("floor", "cost"))
        notes.append(
            f"the optimum is proved to lie between {low} and {high}; ratios are to the low end"
        )
        if comparison.mean(OPTIMUM) > _WIDE * comparison.least:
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


def _about_floor(comparison: Comparison) -> str:
    if comparison.floor is None:
        reason = next(filter(None, map(why_no_floor, comparison.instances)), "none was asked for")
        return f"there is no floor for online policies here: {reason}"
    weak = (
        "; here it is only the optimum in hindsight" if comparison.floor <= comparison.least else ""
    )
    return f"no online policy can expect to pay less than the floor{weak}"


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


def notice_worth(comparison: Comparison) -> Grid:
    name = printable(comparison.notice_worth[0]["agent"])
    rows = [[f"{each['seconds']:g}", percent(each)] for each in comparison.notice_worth]
    return Grid(["notice (s)", f"{name}, versus itself with none [95%]"], rows)


def _side_by_side(comparison: Comparison) -> Grid:
    split = cost_split(comparison)
    fared = service(comparison)
    rows = [left + right[1:] for left, right in zip(split.rows, fared.rows, strict=True)]
    return Grid(split.headers + fared.headers[1:], rows)


def what_was_read(comparison: Comparison) -> Facts:
    return {name: printable(fact.words) for name, fact in comparison.episodes.facts.items()}


def prices(comparison: Comparison) -> Facts:
    """What waiting and going unserved cost, in the user's units."""
    units = comparison.units
    distance = f" ({printable(units.distance)})" if units.distance else ""
    each = "second" if units.time else "unit of time"
    found = {"wait cost": f"{comparison.workload.wait_cost:g}{distance} for each {each} of waiting"}
    penalty = comparison.instances[0].penalty
    found["penalty"] = (
        "none: every request must be matched"
        if penalty is None
        else f"{penalty:g}{distance} for each request that leaves unserved"
    )
    return found


def live_call(comparison: Comparison) -> Iterator[Block]:
    if call := comparison.live_call:
        yield printable(call.about)
        if call.code:
            yield Code(printable(call.code))


def summary(comparison: Comparison) -> Iterator[Block]:
    """All that is printed about a comparison, in order."""
    if facts := what_was_read(comparison):
        yield from (READ, facts)
    if comparison.worst:
        yield from (worst.ratios(comparison.worst), worst.verdict(comparison.worst), ON_AVERAGE)
    yield from (headline(comparison), costs(comparison), _side_by_side(comparison))
    if routes := trips(comparison):
        yield routes
    if comparison.notice_worth:
        yield notice_worth(comparison)
    if comparison.episodes.split:
        yield from (by_band(comparison, name) for name in featured(comparison, 2))
    if notes := footnotes(comparison):
        yield notes
    yield verdict(comparison)
    if comparison.conditions:
        yield from (conditions(comparison), about_conditions(comparison))
    yield from live_call(comparison)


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
