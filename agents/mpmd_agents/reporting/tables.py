"""A comparison in words and rows of text, for the terminal, the report and TensorBoard alike."""

import html
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from mpmd_agents.evaluation.comparison import BLOCK, HARD, LOGGED, OPTIMUM, REFERENCE, Comparison
from mpmd_agents.evaluation.intervals import FEWEST
from mpmd_agents.policy import LEARNED
from mpmd_baselines import Guard
from mpmd_gym.support.text import named, printable
from mpmd_gym.workloads.episodes import Units

INFORMED = "* is told the arrival rates and the number of requests"
_SPOILT = 0.2  # a share of the optimum
_DURATIONS = ("period", "clear_after")  # settings that count time by its cost
_WIDE = 1.02  # a bracket that a reader should keep in mind


class Grid(NamedTuple):
    headers: list[str]
    rows: list[list[str]]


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


def label(comparison: Comparison, name: str) -> str:
    if name == OPTIMUM:
        return OPTIMUM if comparison.exact else "best found"
    return printable(name) + "*" * (name in comparison.agents and comparison.agents[name].informed)


def costs(comparison: Comparison) -> Grid:
    parts = ["cost", "connection", "delay"] + ["penalty"] * (
        comparison.instances[0].penalty is not None
    )
    paired, like = comparison.versus in comparison.results, comparison.mean(OPTIMUM) or None
    is_guarded = any(isinstance(agent, Guard) for agent in comparison.agents.values())
    rows = []
    for name in [*comparison.ranking(), OPTIMUM]:
        score = comparison.score(name)
        row = [label(comparison, name), *(number(score[part], like) for part in parts)]
        row.append(number(score["ratio"], 1) if name == OPTIMUM else _ratio(score))
        if paired:
            row.append("" if name in (comparison.versus, OPTIMUM) else percent(score["versus"]))
        if is_guarded:
            row.append(f"{score['stepped_in']:.1%}" if "stepped_in" in score else "")
        rows.append(row)
    extra = [f"versus {printable(comparison.versus)} [95%]"] * paired + ["stepped in"] * is_guarded
    return Grid(["agent", *parts, "ratio [95%]", *extra], rows)


def _ratio(score: dict[str, Any]) -> str:
    return f"{number(score['ratio'], 1)} {interval(score['ratio_ci'], 1)}".strip()


def percent(change: Mapping[str, Any]) -> str:
    """What `Comparison.change` gives, as text."""
    if change["percent"] is None:
        return "–"
    low, high = change["percent_ci"] or (0, 0)
    return f"{change['percent']:+.1f}%" + f" [{low:+.1f}%, {high:+.1f}%]" * (low != high)


def with_unit(what: str, unit: str) -> str:
    return f"{what} ({printable(unit)})" if unit else what


def _service_columns(comparison: Comparison) -> dict[str, str]:
    """The header for each figure about waits, distances and losses that says something here."""
    units, variant = comparison.units, comparison.instances[0].variant
    columns = {
        "mean_wait": with_unit("mean wait", units.time),
        "p95_wait": "95% within",
        "p99_wait": "99% within",
        "mean_distance": with_unit("mean distance", units.distance),
    }
    if variant.penalty is not None:
        columns["cleared"] = "cleared"
    if variant.has_deadlines or (variant.penalty and LOGGED in comparison.results):
        columns["gave_up"] = "gave up"
    return columns


def _service_cells(figures: Mapping[str, Any], columns: Iterable[str]) -> list[str]:
    shares = ("cleared", "gave_up")
    return [f"{figures[key]:.1%}" if key in shares else number(figures[key]) for key in columns]


def service(comparison: Comparison) -> Grid:
    """Waits, distances and losses, in the user's units."""
    columns = _service_columns(comparison)
    rows = [
        [label(comparison, name), *_service_cells(comparison.service(name), columns)]
        for name in [*comparison.ranking(), OPTIMUM]
    ]
    return Grid(["agent", *columns.values()], rows)


def featured(comparison: Comparison, most: int) -> list[str]:
    """The best few agents, and the log's own matching."""
    best = [name for name in comparison.ranking() if name != LOGGED][:most]
    return best + [LOGGED] * (LOGGED in comparison.results)


def by_band(comparison: Comparison, name: str) -> Grid:
    """One agent's `service`, for each band of the column that splits the requests."""
    assert comparison.episodes.split
    columns, column = _service_columns(comparison), comparison.episodes.split.column
    rows = [
        [printable(band["band"]), f"{band['requests']:,}", *_service_cells(band, columns)]
        for band in comparison.service(name)["by"]
    ]
    return Grid(
        [f"{label(comparison, name)}, by {printable(column)}", "requests", *columns.values()], rows
    )


def trips(comparison: Comparison) -> Grid | None:
    """What the shortest shared routes would save over all scored trips, if these are trips."""
    rows, unit = [], comparison.units.distance
    for name in [*comparison.ranking(), OPTIMUM]:
        if not (found := comparison.service(name).get("trips")):
            return None
        share = f"{found['saved'] / found['driven_alone']:.1%}" if found["driven_alone"] else "–"
        detours = (number(found[key]) for key in ("mean_detour", "p95_detour"))
        rows.append([label(comparison, name), number(found["saved"]), share, *detours])
    headers = with_unit("saved", unit), "of all driving", with_unit("mean detour", unit)
    return Grid(["agent", *headers, "95% within"], rows)


def headline(comparison: Comparison) -> str:
    count, sizes = len(comparison.instances), sorted(map(len, comparison.instances))
    each = f"{sizes[0]:,}" + (f" to {sizes[-1]:,}" if sizes[0] != sizes[-1] else "")
    ending = "settled" if comparison.end == "settle" else "hidden"
    return (
        f"{count:,} episode{'s' * (count != 1)} of {each} requests, with a {ending} end. "
        "Costs are means per episode."
    )


def verdict(comparison: Comparison) -> str:
    """Who won, whether that is beyond noise, and how much is left to gain."""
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
    return (
        f"{words}. Perfect foresight would save "
        f"{'' if comparison.exact else 'at most '}{1 - floor / cost if cost else 0:.0%} more."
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


def _setting(name: str, value: float | str, units: Units) -> str:
    if isinstance(value, str):
        return f"{name}={printable(value)}"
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
    titles = {"settle": "settled end", "hidden": "hidden end", HARD: "hard instances"}
    columns = {titles[name]: each for name, each in comparison.conditions.items()}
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


def summary(comparison: Comparison) -> Iterator[str | Grid | list[str]]:
    """All that is printed about a comparison, in order: sentences, tables, and a list of notes."""
    yield from (headline(comparison), costs(comparison), service(comparison))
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
