"""An env's three render modes."""

from typing import Any

from mpmd_gym.drawing.scene import Scene

_TEXT_ROWS = 16


class Viewer:
    def __init__(self, mode: str) -> None:
        self.mode = mode
        self._figure: Any = None

    def show(self, scene: Scene) -> Any:
        if self.mode == "ansi":
            return _as_text(scene)
        from mpmd_gym.drawing import snapshot, style

        if self.mode == "rgb_array":
            self._figure = self._figure or style.figure(6.4, 4.8)
            snapshot.draw(self._figure, scene)
            return style.pixels(self._figure)
        from matplotlib import pyplot

        self._figure = self._figure or pyplot.figure("mpmd-gym", figsize=(6.4, 4.8))
        snapshot.draw(self._figure, scene)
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
    notices = [f"  ? expected at point {point} in {left:.3g}" for point, left in scene.expected]
    for rows in (requests, notices, edges):
        if len(rows) > _TEXT_ROWS:
            rows[_TEXT_ROWS:] = [f"    and {len(rows) - _TEXT_ROWS:,} more"]
    return "\n".join([scene.headline, *requests, *notices, *edges]) + "\n"
