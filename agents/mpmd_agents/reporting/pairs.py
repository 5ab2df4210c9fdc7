"""Who was matched with whom and when, as a CSV file."""

import csv
import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from mpmd_agents.evaluation.comparison import OPTIMUM, Comparison, match_distances
from mpmd_gym.result import CLEARED
from mpmd_gym.support import files
from mpmd_gym.support.formats import Format
from mpmd_gym.support.text import printable

FORMAT = Format("pairs")
COLUMNS = [
    "agent",
    "episode",
    "first",
    "second",
    "time",
    "distance",
    "first_wait",
    "second_wait",
    "format",
]


def as_text(cell: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    cell = printable(cell)
    return "'" + cell if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def write_pairs(comparison: Comparison, path: files.PathLike) -> None:
    with files.atomic(path) as stream:
        text = io.TextIOWrapper(stream, "utf-8", newline="")
        writer = csv.writer(text)
        writer.writerow(COLUMNS)
        for name in [*comparison.results, OPTIMUM]:
            for episode in range(len(comparison.instances)):
                start = as_text(name), episode + 1
                writer.writerows(
                    (*start, *row, FORMAT.newest) for row in _rows(comparison, name, episode)
                )
        text.detach()


def _rows(comparison: Comparison, name: str, episode: int) -> Iterator[tuple[Any, ...]]:
    """A log's requests go by their source rows, and its times by its own clock."""
    instance = comparison.instances[episode]
    result = comparison.of(name)[episode]
    episodes = comparison.episodes
    waits = (result.left - instance.time) / episodes.units.wait_cost
    away = match_distances(instance, result)
    for i in np.argsort(result.left, kind="stable").tolist():
        j = result.partner[i]
        who = episodes.request_name(episode, i)
        when = episodes.show_time(episode, result.left[i])
        if j == CLEARED:
            yield who, "", when, "", f"{waits[i]:.10g}", ""
        elif i < j:
            yield (
                who,
                episodes.request_name(episode, j),
                when,
                *(f"{x:.10g}" for x in (away[i], waits[i], waits[j])),
            )
