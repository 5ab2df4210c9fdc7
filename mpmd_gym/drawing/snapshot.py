"""A picture of one moment: the metric, who is waiting, and a tree algorithm's counters."""

from collections import Counter
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from mpmd_gym.drawing import layout, style
from mpmd_gym.drawing.scene import Scene
from mpmd_gym.metrics import Line, Tree

_CROWD = 40  # with more waiting, marks are small and go without counts


def draw(figure: Any, scene: Scene) -> None:
    """An embedding is drawn as the tree on which the agent decides."""
    metric, progress = scene.instance.metric, scene.progress
    vertex = np.array(progress.vertex) if progress else np.arange(metric.size)
    own = metric.as_tree() if isinstance(metric, Line) else metric
    space = progress.tree if progress else own
    on_line = isinstance(metric, Line) and space.to_dict() == own.to_dict()
    spot = layout.in_plane(metric if on_line else space)

    figure.clear()
    figure.set_layout_engine("none")
    axes = figure.add_axes((0.15, 0.19, 0.82, 0.71) if on_line else (0.03, 0.1, 0.94, 0.8))
    axes.set_title(scene.headline, fontsize=11)
    keys = _edges(axes, space, spot, scene) if isinstance(space, Tree) else []
    axes.scatter(*spot.T, s=min(18, 2_000 / len(spot) + 1), color="#777777", zorder=2)
    places = spot[vertex[scene.instance.point[scene.pending]]]
    if on_line:  # there is room above it to show how long each has waited
        places[:, 1] = scene.now - scene.instance.time[scene.pending]
        style.tidy(axes, "position", "wait so far")
        top = 1.1 * (places[:, 1].max(initial=0) or 1.0)
        axes.set_ylim(-0.06 * top, top)
    else:
        axes.set_axis_off()
        axes.margins(0.06)
    if not isinstance(space, Tree):
        axes.set_aspect("equal", adjustable="datalim")
    keys += _requests(axes, places, scene)
    figure.legend(handles=keys, loc="lower center", ncols=4, frameon=False)


def _edges(axes: Any, tree: Tree, spot: np.ndarray, scene: Scene) -> list[Line2D]:
    lower = np.flatnonzero(tree.parent >= 0)
    low, high = spot[lower], spot[tree.parent[lower]]
    axes.add_collection(
        LineCollection(list(np.stack([low, high], 1)), colors=style.GREY, linewidths=1.5)
    )
    if not scene.progress:
        return []
    filled = np.array(scene.progress.filled)[lower]
    bars, keys = np.stack([low, low + filled[:, None] * (high - low)], 1), []
    for name, chosen, colour, width in (
        ("counter filling", filled < 1, style.ORANGE, 3),
        ("edge bought", filled >= 1, style.INK, 5),
    ):
        axes.add_collection(LineCollection(list(bars[chosen]), colors=colour, linewidths=width))
        keys.append(Line2D([], [], color=colour, linewidth=width, label=name))
    return keys


def _requests(axes: Any, places: np.ndarray, scene: Scene) -> list[Line2D]:
    keys, is_few = [], len(places) <= _CROWD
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
