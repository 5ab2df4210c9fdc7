"""Rendering an env: the metric, its pending requests, and a tree algorithm's counters."""

from collections import Counter
from typing import Any

import numpy as np

from mpmd_gym.drawing.scene import Scene
from mpmd_gym.metrics import Line, Metric, Tree

_TEXT_ROWS = 16


class Viewer:
    def __init__(self, mode: str) -> None:
        self.mode = mode
        self._figure: Any = None

    def show(self, scene: Scene) -> Any:
        if self.mode == "ansi":
            return _as_text(scene)
        from mpmd_gym.drawing import style

        if self.mode == "rgb_array":
            self._figure = self._figure or style.figure(6.4, 4.8)
            _draw(self._figure, scene)
            return style.pixels(self._figure)
        from matplotlib import pyplot

        self._figure = self._figure or pyplot.figure("mpmd-gym", figsize=(6.4, 4.8))
        _draw(self._figure, scene)
        if self._figure.canvas.required_interactive_framework:  # there is a screen
            pyplot.pause(0.1)
        return None

    def close(self) -> None:
        if self.mode == "human" and self._figure:
            from matplotlib import pyplot

            pyplot.close(self._figure)


def _as_text(scene: Scene) -> str:
    instance = scene.instance
    requests = [
        f"  {' +-'[instance.signs[i]]} request {i} at point {instance.point[i]} "
        f"has waited {scene.now - instance.time[i]:.3g}"
        for i in scene.pending
    ]
    edges = [
        f"    edge above {v} [{'#' * int(10 * filled):.<10}]{' bought' * (filled >= 1)}"
        for v, filled in enumerate(scene.progress.filled if scene.progress else [])
        if filled > 0
    ]
    for rows in (requests, edges):
        if len(rows) > _TEXT_ROWS:
            rows[_TEXT_ROWS:] = [f"    and {len(rows) - _TEXT_ROWS:,} more"]
    return "\n".join([scene.headline, *requests, *edges]) + "\n"


def _draw(figure: Any, scene: Scene) -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.lines import Line2D

    from mpmd_gym.drawing import layout, style

    instance, progress = scene.instance, scene.progress
    metric: Metric = instance.metric
    vertex = np.arange(metric.size)
    is_path = isinstance(metric, Line) and (
        not progress
        or (progress.tree.size == metric.size and list(progress.vertex) == vertex.tolist())
    )
    tree = progress.tree if progress else metric.as_tree() if isinstance(metric, Line) else metric
    if progress:  # an embedding is drawn as the tree on which the agent decides
        vertex = np.array(progress.vertex)
    spot = layout.in_plane(metric if is_path else tree)
    figure.clear()
    figure.set_layout_engine("none")
    axes = figure.add_axes((0.03, 0.1, 0.94, 0.8))
    axes.set_axis_off()
    axes.set_title(scene.headline, fontsize=11)
    keys = []
    if isinstance(tree, Tree):
        lower = np.flatnonzero(tree.parent >= 0)
        low, high = spot[lower], spot[tree.parent[lower]]
        axes.add_collection(
            LineCollection(list(np.stack([low, high], 1)), colors=style.GREY, linewidths=1.5)
        )
        if progress:
            filled = np.array(progress.filled)[lower, None]
            bars = np.stack([low, low + filled * (high - low)], 1)
            for chosen, colour, width, name in (
                (filled < 1, style.ORANGE, 3, "counter filling"),
                (filled >= 1, style.INK, 5, "edge bought"),
            ):
                axes.add_collection(
                    LineCollection(list(bars[chosen[:, 0]]), colors=colour, linewidths=width)
                )
                keys.append(Line2D([], [], color=colour, linewidth=width, label=name))
    elif not is_path:
        axes.set_aspect("equal", adjustable="datalim")
    axes.scatter(*spot.T, s=min(18, 2_000 / len(spot) + 1), color="#777777", zorder=2)
    for sign in (0,) if instance.sign is None else (1, -1):
        count = Counter(
            vertex[instance.point[i]] for i in scene.pending if instance.signs[i] == sign
        )
        look: dict[str, Any] = {
            "marker": style.MARKERS[sign],
            "color": style.RED if sign < 0 else style.BLUE,
        }
        axes.scatter(
            *spot[list(count)].T,
            s=130 if len(count) < 50 else 30,
            zorder=3,
            edgecolors="white",
            **look,
        )
        for v in (v for v in count if count[v] > 1):
            axes.annotate(
                f"×{count[v]}", spot[v], xytext=(8, 8 * (sign or 1) - 4), textcoords="offset points"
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
    axes.margins(0.06)
    figure.legend(handles=keys, loc="lower center", ncols=4, frameon=False)
