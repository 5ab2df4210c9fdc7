"""Space-time diagrams: time runs right, a wait is a level line, and a match an upright one."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from mpmd_agents.evaluation.comparison import OPTIMUM, Comparison
from mpmd_agents.evaluation.service import request_costs
from mpmd_agents.reporting.cells import label, number, with_unit
from mpmd_gym import Instance, Result
from mpmd_gym.drawing import layout, style
from mpmd_gym.support import files, progress
from mpmd_gym.toolkit.episodes import ABANDONED, CLEARED, FALSE, Notices

SHOWN = 48  # requests; more than this cannot be followed by eye
_FRAMES = 40
_MOST_PERIODS = 48  # whose starts are marked
_RED: dict[str, Any] = {
    "linestyle": "",
    "color": style.RED,
    "markersize": 7,
    "markerfacecolor": "none",
}
_AT_ONE_POINT: dict[str, Any] = _RED | {"color": style.BLUE, "marker": "D", "markeredgewidth": 1.4}
_DUE: dict[str, Any] = _RED | {"color": style.GREEN, "marker": "o"}
_FALSE: dict[str, Any] = _RED | {"color": "#888888", "marker": "+"}
_PERIOD: dict[str, Any] = {"color": "#888888", "linestyle": ":", "linewidth": 1.2}
_ALONE: dict[int, tuple[str, dict[str, Any]]] = {
    CLEARED: ("cleared", _RED | {"marker": "x"}),
    ABANDONED: ("gave up", _RED | {"marker": "o"}),
}


def diagram(
    comparison: Comparison,
    names: Iterable[str],
    shown: int = SHOWN,
    upto: float = 1.0,
    is_small: bool = False,
) -> Figure:
    """The first `shown` requests of the first episode, in a panel for each agent and the optimum.

    `upto` is the share of that time which has passed. A small picture has half the requests, and
    can still be read at a third of a screen's width.
    """
    instance = comparison.instances[0]
    units = comparison.units
    results = {label(comparison, name): comparison.of(name)[0] for name in (*names, OPTIMUM)}
    columns = 1 if len(results) < 4 else 2
    rows = math.ceil(len(results) / columns)
    width, shown = (4.4, shown // 2) if is_small else (9 if columns == 1 else 11, shown)
    drawn = style.figure(width, (1.6 if is_small else 2.1) * rows + 0.9)
    panels = drawn.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    height, meaning = layout.on_axis(instance.metric)
    if meaning == "position" and units.distance:
        meaning = units.distance
    start = instance.time[0]
    count = min(shown, len(instance))
    if len(np.unique(instance.time)) <= min(shown, 16):  # a few crowds, as in the lower bound
        count = len(instance)
    stop = (
        instance.time[count - 1]
        if count < len(instance)
        else max(each.left.max() for each in results.values())
    )
    span = (stop - start) / units.scale or 1.0
    y = height[instance.point]
    for axes, (name, result) in zip(panels, results.items(), strict=False):
        _panel(
            axes,
            instance,
            result,
            height,
            lambda time: (time - start) / units.scale,
            upto * span * (1 + 1e-9),
        )
        for moment in _period_starts(instance, stop):
            axes.axvline((moment - start) / units.scale, zorder=1, **_PERIOD)
        paid = _what_they_cost(instance, result, count, is_small)
        axes.set_title(f"{style.literal(name)}: {paid}", loc="left", fontsize=11)
        style.tidy(axes, y="place" if is_small else meaning)
        axes.label_outer()
    for axes in panels[len(results) :]:
        axes.set_visible(False)
    for axes in panels[: len(results)][-columns:]:
        axes.tick_params(labelbottom=True)
        part = (
            f", over the first {count:,} of {len(instance):,} requests"
            if count < len(instance)
            else ""
        )
        axes.set_xlabel(with_unit("time", units.time) + part)
    margin = 0.07 * (np.ptp(y[:count]) or 1.0)
    panels[0].set(
        xlim=(-0.015 * span, 1.015 * span),
        ylim=(y[:count].min() - margin, y[:count].max() + margin),
    )
    keys = _keys(instance)
    if _period_starts(instance, stop):
        keys.append(Line2D([], [], label="cycle begins", **_PERIOD))
    drawn.legend(
        handles=keys, loc="outside upper center", ncols=3 if is_small else 7, frameon=False
    )
    return drawn


def _period_starts(instance: Instance, stop: float) -> list[float]:
    """The multiples of its period, from its first request up to a time, if they are few."""
    if not instance.period:
        return []
    laps = range(math.ceil(instance.time[0] / instance.period), int(stop / instance.period) + 1)
    return [lap * instance.period for lap in laps] if len(laps) <= _MOST_PERIODS else []


def _what_they_cost(instance: Instance, result: Result, count: int, is_short: bool) -> str:
    """The cost of the requests in the picture. Each pays for its share of its match."""
    if count < len(instance) or is_short:
        return (
            f"these {count:,} requests cost {number(request_costs(instance, result)[:count].sum())}"
        )
    split = f"{number(result.connection)} connection + {number(result.delay)} delay"
    split += f" + {number(result.penalty)} penalty" if result.penalty else ""
    return f"{number(result.cost)} = {split}"


def _panel(
    axes: Any,
    instance: Instance,
    result: Result,
    height: np.ndarray,
    on_axis: Callable[[np.ndarray], np.ndarray],
    now: float,
) -> None:
    y = height[instance.point]
    arrival = on_axis(instance.time)
    left = on_axis(result.left)
    here = arrival <= now
    gone = left <= now
    waits = np.stack(
        [np.column_stack([arrival, y]), np.column_stack([np.minimum(left, now), y])], 1
    )
    axes.add_collection(LineCollection(list(waits[here]), colors=style.ORANGE, linewidths=2.2))
    if notices := instance.notices:
        _notices(axes, notices, height, on_axis, now)
    members = result.members[gone[result.members[:, 0]]]
    when = left[members[:, 0]]
    heights = y[members]
    axes.vlines(when, heights.min(axis=1), heights.max(axis=1), color=style.BLUE, linewidth=1.4)
    axes.scatter(left[members], heights, s=9, marker="s", color=style.BLUE, zorder=2.5)
    is_level = heights.min(axis=1) == heights.max(axis=1)
    axes.plot(when[is_level], heights[is_level, 0], zorder=2.5, **_AT_ONE_POINT)
    for sign, marker in style.MARKERS.items():
        chosen = here & (instance.signs == sign)
        axes.scatter(
            arrival[chosen],
            y[chosen],
            s=22 if sign else 12,
            marker=marker,
            color=style.INK,
            zorder=3,
        )
    for how, (_, look) in _ALONE.items():
        alone = gone & (result.partner == how)
        axes.plot(left[alone], y[alone], zorder=4, **look)


def _notices(
    axes: Any,
    notices: Notices,
    height: np.ndarray,
    on_axis: Callable[[np.ndarray], np.ndarray],
    now: float,
) -> None:
    """Each is marked where it is due, once it has been issued."""
    is_shown = on_axis(notices.issued) <= now
    is_false = notices.request == FALSE
    is_false &= on_axis(notices.closed) <= now
    for chosen, look in ((~is_false, _DUE), (is_false, _FALSE)):
        chosen = chosen & is_shown
        axes.plot(on_axis(notices.due[chosen]), height[notices.point[chosen]], zorder=2, **look)


def _keys(instance: Instance) -> list[Line2D]:
    arrivals = {0: "arrival"} if instance.sign is None else {1: "arrival +", -1: "arrival −"}
    keys = [
        Line2D(
            [], [], linestyle="", marker=style.MARKERS[s], markersize=5, color=style.INK, label=name
        )
        for s, name in arrivals.items()
    ]
    keys.append(Line2D([], [], color=style.ORANGE, linewidth=2.2, label="wait"))
    keys.append(
        Line2D(
            [],
            [],
            linestyle="",
            marker="|",
            markersize=12,
            markeredgewidth=1.4,
            color=style.BLUE,
            label="match",
        )
    )
    keys.append(Line2D([], [], label="match at one place", **_AT_ONE_POINT))
    if instance.notices:
        keys += [
            Line2D([], [], label="notice due", **_DUE),
            Line2D([], [], label="false notice", **_FALSE),
        ]
    for how, (name, look) in _ALONE.items():
        if instance.penalty if how == CLEARED else instance.variant.has_deadlines:
            keys.append(Line2D([], [], label=name, **look))
    return keys


def save_diagram(path: files.PathLike, comparison: Comparison, shown: int = SHOWN) -> None:
    """A PNG, an SVG, or a GIF in which time runs."""
    if style.kind_of(path, "gif") != "gif":
        style.save(diagram(comparison, comparison.results, shown), path)
        return
    steps = np.linspace(0, 1, min(_FRAMES, 2 * shown) + 1)[1:].tolist()
    frames = [
        Image.fromarray(style.pixels(diagram(comparison, comparison.results, shown, upto)))
        for upto in progress.track(steps, "Drawing")
    ]
    durations = [150] * (len(frames) - 1) + [2_500]
    with files.atomic(path) as stream:
        frames[0].save(
            stream, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0
        )
