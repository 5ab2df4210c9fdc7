"""A picture of one moment: the metric, who waits, the latest matches, and an agent's counters."""

from collections import Counter
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from mpmd_gym.drawing import layout, style
from mpmd_gym.drawing.scene import Scene
from mpmd_gym.engine.state import PENDING
from mpmd_gym.problem.metrics import Line, Tree

_CROWD = 40  # with more waiting, marks are small and go without labels
_FADING = (1.0, 0.45, 0.2)  # how strongly the matches of the latest three instants are drawn
_MOST_DRAWN = 300  # requests that left at one instant


def draw(figure: Any, scene: Scene) -> None:
    """An embedding is drawn as the tree on which the agent decides."""
    metric = scene.instance.metric
    progress = scene.progress
    vertex = np.array(progress.vertex) if progress else np.arange(metric.size)
    own = metric.as_tree() if isinstance(metric, Line) else metric
    space = progress.tree if progress else own
    on_line = isinstance(metric, Line) and space.to_dict() == own.to_dict()
    spot = layout.in_plane(metric if on_line else space)

    figure.clear()
    figure.set_layout_engine("none")
    axes = figure.add_axes((0.15, 0.24, 0.82, 0.67) if on_line else (0.03, 0.14, 0.94, 0.77))
    axes.set_title(scene.headline, fontsize=11)
    keys = _edges(axes, space, spot, scene) if isinstance(space, Tree) else []
    axes.scatter(*spot.T, s=min(18, 2_000 / len(spot) + 1), color="#777777", zorder=2)
    time = scene.instance.time
    recent = scene.latest_served(len(_FADING))
    shown = np.concatenate([scene.pending, *recent])
    waits = np.where(scene.so_far.partner == PENDING, scene.now, scene.so_far.left) - time
    places = spot[vertex[scene.instance.point]]
    if on_line:  # there is room above it to show how long each has waited
        places[:, 1] = waits
        style.tidy(axes, "position", "wait so far")
        top = 1.1 * (waits[shown].max(initial=0) or 1.0)
        axes.set_ylim(-0.06 * top, top)
    else:
        axes.set_axis_off()
        axes.margins(0.1)
    if not isinstance(space, Tree):
        axes.set_aspect("equal", adjustable="datalim")
    keys += _matches(axes, places, recent, scene) + _requests(axes, places[scene.pending], scene)
    if not on_line:
        keys += _waits(
            axes, places[scene.pending], waits[scene.pending], waits[shown].max(initial=0)
        )
    if scene.instance.notices:
        look: dict[str, Any] = {
            "linestyle": "",
            "marker": "s",
            "markersize": 17,
            "markerfacecolor": "none",
            "color": style.ORANGE,
        }
        expected = spot[vertex[[point for point, _ in scene.expected]]]
        axes.plot(*expected.T, zorder=2.4, **look)
        look["markersize"] = 10
        keys.append(Line2D([], [], label="expected", **look))
    figure.legend(handles=keys, loc="lower center", ncols=3, frameon=False)


def _edges(axes: Any, tree: Tree, spot: np.ndarray, scene: Scene) -> list[Line2D]:
    lower = np.flatnonzero(tree.parent >= 0)
    low = spot[lower]
    high = spot[tree.parent[lower]]
    axes.add_collection(
        LineCollection(list(np.stack([low, high], 1)), colors=style.GREY, linewidths=1.5)
    )
    if not scene.progress:
        return []
    filled = np.array(scene.progress.filled)[lower]
    bars = np.stack([low, low + filled[:, None] * (high - low)], 1)
    keys = []
    for name, chosen, colour, width in (
        ("counter filling", filled < 1, style.ORANGE, 3),
        ("edge bought", filled >= 1, style.INK, 5),
    ):
        axes.add_collection(LineCollection(list(bars[chosen]), colors=colour, linewidths=width))
        keys.append(Line2D([], [], color=colour, linewidth=width, label=name))
    return keys


def _matches(axes: Any, places: np.ndarray, recent: list[np.ndarray], scene: Scene) -> list[Line2D]:
    """A line between partners, and a ring around each, which also shows a match at one point."""
    ring: dict[str, Any] = {"marker": "o", "markersize": 14, "markerfacecolor": "none"}
    ring |= {"color": style.GREEN, "markeredgewidth": 2, "linewidth": 2.5}
    cross: dict[str, Any] = {"marker": "x", "markersize": 11, "color": style.RED, "linestyle": ""}
    for gone, alpha in zip(recent, _FADING, strict=False):
        gone = gone[:_MOST_DRAWN]
        partner = scene.so_far.partner[gone]
        ends = places[gone[partner >= 0]], places[partner[partner >= 0]]
        path = np.stack([*ends, np.full_like(ends[0], np.nan)], 1).reshape(-1, 2)
        small = {"markersize": 4, "markeredgewidth": 1} if len(gone) > _CROWD else {}
        axes.plot(*path.T, alpha=alpha, zorder=2.5, **ring | small)
        axes.plot(*places[gone[partner < 0]].T, alpha=alpha, zorder=2.5, **cross)
    keys = [Line2D([], [], label="latest matches", **ring)]
    return keys + (
        [Line2D([], [], label="left unserved", **cross)] if scene.instance.penalty else []
    )


def _waits(axes: Any, places: np.ndarray, waits: np.ndarray, longest: float) -> list[Line2D]:
    """A halo that grows with the wait, and for a short queue the longest wait at each place."""
    look: dict[str, Any] = {"color": style.SKY, "alpha": 0.35}
    is_few = len(places) <= _CROWD
    area = (130 + 1_100 * waits / (longest or 1)) * (1 if is_few else 0.1)
    axes.scatter(*places.T, s=area, linewidths=0, zorder=2.2, **look)
    oldest = dict(zip(map(tuple, places[::-1]), waits[::-1], strict=True)) if is_few else {}
    for place, wait in oldest.items():
        axes.annotate(
            f"{wait:.2g}", place, xytext=(0, -19), textcoords="offset points", ha="center"
        )
    return [Line2D([], [], linestyle="", marker="o", markersize=13, label="wait so far", **look)]


def _requests(axes: Any, places: np.ndarray, scene: Scene) -> list[Line2D]:
    keys = []
    is_few = len(places) <= _CROWD
    for sign in (0,) if scene.instance.sign is None else (1, -1):
        chosen = places[scene.instance.signs[scene.pending] == sign]
        look: dict[str, Any] = {
            "marker": style.MARKERS[sign],
            "color": style.RED if sign < 0 else style.BLUE,
        }
        axes.scatter(
            *chosen.T,
            s=130 if is_few else 14,
            zorder=3,
            edgecolors="white",
            linewidths=is_few * 1.0,
            **look,
        )
        for place, count in Counter(map(tuple, chosen)).items():
            if count > 1 and is_few:
                axes.annotate(
                    f"×{count}", place, xytext=(8, 8 * (sign or 1) - 4), textcoords="offset points"
                )
        keys.append(
            Line2D(
                [],
                [],
                linestyle="",
                markersize=9,
                label=("waiting", "waiting +", "waiting −")[sign],
                **look,
            )
        )
    return keys
