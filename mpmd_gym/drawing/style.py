"""What all pictures share."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from mpmd_gym.support import files
from mpmd_gym.support.checks import one_of
from mpmd_gym.support.text import printable

# Okabe and Ito's colours, which stay apart under colour blindness.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
INK = "#222222"
GREY = "#BBBBBB"
MARKERS = {0: "o", 1: "^", -1: "v"}  # by sign


def series(index: int) -> dict[str, Any]:
    """The look of one of many lines. It has a marker and a dash, so colour is not its only cue."""
    colours = BLUE, ORANGE, GREEN, RED, PURPLE, SKY
    return {
        "color": colours[index % 6],
        "marker": "osD^vPX"[index % 7],
        "linestyle": ("-", "--", ":")[index // 6 % 3],
    }


def literal(text: str) -> str:
    """Users' text, kept from Matplotlib's mathematics, and short enough for a label."""
    text = printable(text)
    return (text if len(text) <= 60 else text[:28] + "…" + text[-28:]).replace("$", r"\$")


def figure(width: float, height: float) -> Figure:
    made = Figure(figsize=(width, height), dpi=100, layout="constrained")
    FigureCanvasAgg(made)
    return made


def tidy(axes: Any, x: str = "", y: str = "", grid: str | None = None) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.set(xlabel=literal(x), ylabel=literal(y))
    if grid:
        axes.grid(axis=grid, color="#E6E6E6")
        axes.set_axisbelow(True)


def pixels(drawn: Figure) -> np.ndarray:
    canvas: Any = drawn.canvas
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[:, :, :3].copy()


def encode(drawn: Figure, kind: str, dpi: int = 130) -> bytes:
    buffer = io.BytesIO()
    drawn.savefig(buffer, format=kind, dpi=dpi, metadata={"Date": None} if kind == "svg" else None)
    return buffer.getvalue()


def kind_of(path: files.PathLike, *more: str) -> str:
    return one_of("picture format", Path(path).suffix.lower().lstrip("."), ["png", "svg", *more])


def save(drawn: Figure, path: files.PathLike) -> None:
    files.write_bytes(path, encode(drawn, kind_of(path)))
