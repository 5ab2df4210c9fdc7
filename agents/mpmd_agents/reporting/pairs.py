"""Who was matched with whom and when, as a CSV file."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mpmd_agents.evaluation.comparison import OPTIMUM, Comparison
from mpmd_agents.evaluation.service import match_distances
from mpmd_agents.reporting import csv_files
from mpmd_gym.support import files
from mpmd_gym.support.formats import Format
from mpmd_gym.toolkit.episodes import ABANDONED, CLEARED, teams

FORMAT = Format("pairs", [lambda row: row])  # format 2 has the column `outcome`
GROUPS_FORMAT = Format("groups")
_PAIR = ["first", "second", "time", "distance", "first_wait", "second_wait"]
_MEMBER = ["group", "request", "team", "time", "distance", "wait", "outcome"]
_OUTCOMES = {CLEARED: "cleared", ABANDONED: "gave up"}
Row = dict[str, Any]


def write_pairs(comparison: Comparison, path: files.PathLike) -> None:
    """A row for each pair, or for each member of a group. `logged` is in the user's own file."""
    variant = comparison.instances[0].variant
    if variant.group > 2:
        columns = _MEMBER
        number = GROUPS_FORMAT.newest
    else:
        columns, number = ([*_PAIR, "outcome"], 2) if variant.has_deadlines else (_PAIR, 1)
    csv_files.write(path, ["agent", "episode", *columns], _rows(comparison), number)


def _rows(comparison: Comparison) -> Iterator[Row]:
    is_pairs = comparison.instances[0].variant.group == 2
    for name in [*comparison.agents, OPTIMUM]:
        for episode in range(len(comparison.instances)):
            start = {"agent": csv_files.as_text(name), "episode": episode + 1}
            for members in _departures(comparison, name, episode):
                yield from (start | row for row in ([_as_pair(members)] if is_pairs else members))


def _as_pair(members: list[Row]) -> Row:
    row = members[0]
    for which, member in zip(("first", "second"), members, strict=False):
        row = row | {which: member["request"], f"{which}_wait": member["wait"]}
    return row


def _departures(comparison: Comparison, name: str, episode: int) -> Iterator[list[Row]]:
    """Those who left together, in order of time.

    A log's requests go by their source rows, and its times by its own clock.
    """
    instance = comparison.instances[episode]
    episodes = comparison.episodes
    result = comparison.of(name)[episode]
    waits = (result.left - instance.time) / episodes.units.scale
    away = match_distances(instance, result)
    matches = {row[0]: (number, row) for number, row in enumerate(result.members.tolist(), 1)}
    for i in np.argsort(result.left, kind="stable").tolist():
        if i in matches:
            number, members = matches[i]
            shared = {"group": number, "distance": f"{away[i]:.10g}", "outcome": "matched"}
        elif result.partner[i] in _OUTCOMES:
            members = [i]
            shared = {"outcome": _OUTCOMES[result.partner[i]]}
        else:
            continue
        shared["time"] = episodes.show_time(episode, result.left[i])
        team = teams(instance.metric, instance.point[members]) if len(members) > 2 else None
        yield [
            shared
            | {"request": episodes.request_name(episode, j), "wait": f"{waits[j]:.10g}"}
            | {"team": "" if team is None else team[slot]}
            for slot, j in enumerate(members)
        ]
