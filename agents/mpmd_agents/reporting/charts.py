"""Charts of comparisons."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter, ScalarFormatter

from mpmd_agents.evaluation.comparison import BEST, FLOOR, OPTIMUM, Comparison
from mpmd_agents.policies.stored import LEARNED
from mpmd_agents.reporting.cells import label, number, with_unit
from mpmd_agents.reporting.service_tables import featured
from mpmd_gym.drawing import style

Curves = Mapping[str, np.ndarray]  # for each agent, rows of a step and a ratio
HIGHEST_RATIO = 10  # on a curve of exact ratios, so that an unbounded one can be drawn
BOUNDS = (OPTIMUM, FLOOR, BEST)  # lines that are no agent's
_MANY_LOST = 20  # percent of the requests


def _by_agent(comparison: Comparison, names: list[str], x: str) -> tuple[Figure, Any]:
    """A row for each agent, the best on top."""
    drawn = style.figure(9, 0.32 * len(names) + 1.2)
    axes = drawn.subplots()
    axes.set_yticks(range(len(names)), [style.literal(label(comparison, name)) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    style.tidy(axes, x, grid="x")
    return drawn, axes


def ranking(comparison: Comparison) -> Figure:
    names = comparison.ranking()
    drawn, axes = _by_agent(
        comparison, names, "cost over the optimum, with 95% interval (lower is better)"
    )
    for row, name in enumerate(names):
        score = comparison.score(name)
        if score["ratio"] is not None:
            low, high = score["ratio_ci"] or [score["ratio"]] * 2
            axes.plot([low, high], [row, row], color=style.BLUE, linewidth=2)
            axes.plot(score["ratio"], row, "o", color=style.BLUE, markersize=5)
            axes.annotate(
                number(score["ratio"], 1),
                (high, row),
                xytext=(7, 0),
                textcoords="offset points",
                va="center",
            )
    axes.axvline(1, color=style.INK, linewidth=1, linestyle="--")
    if comparison.floors and (floor := comparison.floor_score()["ratio"]):
        axes.axvline(floor, color=style.RED, linewidth=1, linestyle="--", label=FLOOR)
        axes.legend(loc="upper right", frameon=False)
    axes.margins(x=0.08)
    return drawn


def cost_split(comparison: Comparison) -> Figure:
    names = [*comparison.ranking(), OPTIMUM]
    drawn, axes = _by_agent(comparison, names, "mean cost per episode")
    left = np.zeros(len(names))
    for part, colour, hatch in (
        ("connection", style.BLUE, ""),
        ("delay", style.ORANGE, ""),
        ("penalty", style.RED, "//"),
    ):
        widths = np.array([comparison.mean(name, part) for name in names])
        if widths.any() or part != "penalty":
            axes.barh(
                range(len(names)),
                widths,
                0.65,
                left,
                color=colour,
                hatch=hatch,
                edgecolor="white",
                label=part,
            )
            left += widths
    drawn.legend(loc="outside upper center", ncols=3, frameon=False)
    return drawn


def waits(comparison: Comparison) -> Figure:
    names = [*comparison.ranking(), OPTIMUM]
    drawn, axes = _by_agent(
        comparison, names, with_unit("wait of a request", comparison.units.time)
    )
    rows = range(len(names))
    all_waits = [comparison.waits(name) for name in names]
    quantiles = np.array([np.quantile(each, [0.5, 0.75, 0.95, 0.99]) for each in all_waits]).T
    shades = {"half of requests": "#08306B", "75%": "#2171B5", "95%": "#6BAED6", "99%": "#C6DBEF"}
    for depth, (name, colour) in enumerate(shades.items()):
        axes.barh(rows, quantiles[depth], 0.65, color=colour, label=name, zorder=2 - depth / 10)
    axes.scatter(
        [each.mean() for each in all_waits],
        rows,
        marker="D",
        color=style.ORANGE,
        edgecolors=style.INK,
        zorder=3,
        label="mean",
    )
    drawn.legend(loc="outside upper center", ncols=5, frameon=False)
    return drawn


def _look(index: int, name: str) -> dict[str, Any]:
    return (
        {"color": style.INK, "marker": "*", "linestyle": "--"}
        if name == OPTIMUM
        else style.series(index)
    )


def learning(curves: Curves, is_exact: bool = False) -> Figure:
    """The policy's ratio as it trains, among level lines for its rivals."""
    drawn = style.figure(9, 3.6)
    axes = drawn.subplots()
    for index, name in enumerate(sorted(curves, key=lambda name: name != LEARNED)):
        own = style.series(index) | {"markersize": 4}
        look = own if name == LEARNED else level_look(index, name)
        axes.plot(*curves[name].T, label=style.literal(name), **look)
    axes.set_ylim(learning_range([curve[-1, 1] for curve in curves.values()], is_exact))
    label_learning(axes, is_exact)
    drawn.legend(loc="outside right center", frameon=False)
    return drawn


def level_look(index: int, name: str) -> dict[str, Any]:
    return _look(index, name) | {"marker": "", "linestyle": ":" if name in BOUNDS else "--"}


def learning_range(ends: Sequence[float], is_exact: bool) -> tuple[float, float]:
    """Curves that begin far higher than they end are cut off."""
    return 0.95, HIGHEST_RATIO + 0.3 if is_exact else max(ends) + 0.3 * (max(ends) - 1) + 0.05


def label_learning(axes: Any, is_exact: bool) -> None:
    axes.set_xlim(0, None)
    axes.xaxis.set_major_formatter("{x:,.0f}")
    style.tidy(axes, "training steps", "exact ratio" if is_exact else "cost over the optimum", "y")


def notice_worth(comparison: Comparison) -> Figure:
    drawn = style.figure(9, 3.4)
    rows = comparison.notice_worth
    axes = drawn.subplots()
    seconds = [0, *(row["seconds"] for row in rows)]
    saved = -np.array([0, *(row["percent"] or 0 for row in rows)])
    bounds = -np.array([[0, 0], *(row["percent_ci"] or [row["percent"] or 0] * 2 for row in rows)])
    axes.plot(seconds, saved, "o-", color=style.BLUE)
    axes.fill_between(seconds, *bounds.T, color=style.BLUE, alpha=0.12, linewidth=0)
    style.tidy(axes, "seconds of notice", "cost saved (%), with 95% band", "y")
    return drawn


def by_band(comparison: Comparison) -> Figure:
    """Waits, distances and losses in each band, for the best agents and the log's own matching."""
    assert comparison.episodes.split
    units = comparison.units
    (column, bands) = comparison.episodes.split
    panels: dict[str, Callable[[Any], Any]] = {
        with_unit("95% wait at most", units.time): lambda band: band["p95_wait"],
        with_unit("mean distance", units.distance): lambda band: band["mean_distance"],
    }
    if comparison.instances[0].penalty is not None:
        panels["left unserved (%)"] = lambda band: 100 * (band["cleared"] + band["gave_up"])
    names = featured(comparison, 3)
    rows = np.arange(len(bands))
    drawn = style.figure(9, (0.14 * len(names) + 0.12) * len(bands) + 1.4)
    all_axes = drawn.subplots(1, len(panels), sharey=True)
    for axes, (title, value_of) in zip(all_axes, panels.items(), strict=True):
        for index, name in enumerate(names):
            values = np.array(list(map(value_of, comparison.service(name)["by"])), float)
            height = 0.8 / len(names)
            colour = style.series(index)["color"]
            shown = style.literal(label(comparison, name)) if axes is all_axes[0] else None
            axes.barh(
                rows - 0.4 + (index + 0.5) * height, values, height, color=colour, label=shown
            )
        style.tidy(axes, title, grid="x")
    ticks = [f"{style.literal(band[:24])} ({len(each):,})" for band, each in bands.items()]
    all_axes[0].set_yticks(rows, ticks)
    all_axes[0].set(
        ylim=(len(bands) - 0.5, -0.5), ylabel=f"{style.literal(column[:24])} (requests)"
    )
    drawn.legend(loc="outside upper center", ncols=4, frameon=False)
    return drawn


def frontier(by_wait_cost: Mapping[float, Comparison]) -> Figure:
    """Each agent's mean wait against its mean distance, as the price of waiting varies.

    Where requests may go unserved, a second panel shows how many do.
    """
    first = next(iter(by_wait_cost.values()))
    can_lose = first.instances[0].penalty is not None
    drawn = style.figure(9, 7.5 if can_lose else 5)
    panels = drawn.subplots(
        1 + can_lose, sharex=True, squeeze=False, height_ratios=[3, 2][: 1 + can_lose]
    )[:, 0]
    top = panels[0]
    for index, name in enumerate([*first.results, OPTIMUM]):
        scores = [comparison.score(name) for comparison in by_wait_cost.values()]
        wait, distance = (
            np.array([score[key] for score in scores], float)
            for key in ("mean_wait", "mean_distance")
        )
        lost = 100 * np.array([score["cleared"] + score["gave_up"] for score in scores])
        look: dict[str, Any] = _look(index, name) | {"marker": ""}
        for axes, height in zip(panels, (distance, lost), strict=False):
            shown = style.literal(label(first, name)) if axes is top else None
            axes.plot(wait, height, label=shown, **look)
            for mark, point in enumerate(zip(wait, height, strict=True)):
                face = "white" if lost[mark] > _MANY_LOST else look["color"]
                marker = style.series(mark)["marker"]
                axes.plot(*point, marker=marker, color=look["color"], markerfacecolor=face)
    for cost, point in zip(by_wait_cost, zip(wait, distance, strict=True), strict=True):
        top.annotate(f"{cost:g}", point, xytext=(6, 3), textcoords="offset points")
    units = first.units
    heights = with_unit("mean distance of those matched", units.distance), "left unserved (%)"
    for axes, height_label in zip(panels, heights, strict=False):
        style.tidy(axes, with_unit("mean wait", units.time), height_label, "both")
        axes.set(xlim=(0, None), ylim=(0, None))
        axes.label_outer()
    hollow = f" A hollow mark leaves over {_MANY_LOST}% unserved." if can_lose else ""
    top.set_title(f"Nearer the origin is better.{hollow}", loc="left", fontsize=10)
    marks = [
        Line2D([], [], linestyle="", marker=style.series(mark)["marker"], color=style.INK)
        for mark in range(len(by_wait_cost))
    ]
    drawn.legend(loc="outside right upper", frameon=False)
    costs = [f"{cost:g}" for cost in by_wait_cost]
    drawn.legend(marks, costs, title="wait cost", loc="outside right lower", frameon=False)
    return drawn


def growth(by_problem: Mapping[str, Mapping[int, Comparison]]) -> Figure:
    """Each agent's ratio against the number of points, in a panel for each env."""
    drawn = style.figure(11, 4.8)
    looks: dict[str, Any] = {}
    for axes, (title, by_size) in zip(
        drawn.subplots(1, len(by_problem), sharey=True, squeeze=False)[0],
        by_problem.items(),
        strict=True,
    ):
        for name in dict.fromkeys(
            name for comparison in by_size.values() for name in comparison.results
        ):
            scores = {
                n: comparison.score(name)
                for n, comparison in by_size.items()
                if name in comparison.results
            }
            index = list(looks).index(name) if name in looks else len(looks)
            (looks[name],) = axes.plot(
                list(scores), [s["ratio"] for s in scores.values()], **style.series(index)
            )
            bounds = np.array([s["ratio_ci"] or [s["ratio"]] * 2 for s in scores.values()], float)
            axes.fill_between(
                list(scores), *bounds.T, color=looks[name].get_color(), alpha=0.12, linewidth=0
            )
        axes.set(xscale="log", yscale="log", title=title)
        axes.set_xticks(list(by_size), [f"{n:,}" for n in by_size])
        axes.set_yticks(
            [tick for tick in (1, 1.5, 2, 3, 5, 10, 20, 50) if tick < axes.get_ylim()[1]]
        )
        axes.yaxis.set_major_formatter(ScalarFormatter())
        axes.yaxis.set_minor_formatter(NullFormatter())
        axes.minorticks_off()
        style.tidy(axes, "points, n", "cost over the optimum, with 95% band", "y")
        axes.label_outer()
    drawn.legend(
        list(looks.values()),
        list(map(style.literal, looks)),
        loc="outside right center",
        frameon=False,
    )
    return drawn
