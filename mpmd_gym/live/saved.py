"""The file of a saved `Matcher`. Its queue is in plain terms, which any later release can read."""

import json
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

from mpmd_gym.live.outcomes import Grouping, Outcome, Pairing, TimedOut
from mpmd_gym.live.plain_data import Reader, UnwritableError, Writer
from mpmd_gym.support import files
from mpmd_gym.support.checks import fields
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.formats import Format

# Format 2 may have notices or a period, and format 3 the ids of lapsed notices.
FORMAT = Format("matcher", [lambda data: data] * 2)
_ADDED = {"expected": 2, "issued": 2, "lapsed": 3}  # the format in which each field begins
_OUTCOMES: dict[str, Any] = {"pairing": Pairing, "timed out": TimedOut, "grouping": Grouping}


class Ticket(NamedTuple):
    """A request as it was submitted. Inside a queue, a graph's node is the number of its point."""

    id: Hashable
    place: Any
    time: float
    sign: int | None
    patience: float | None


class Booking(NamedTuple):
    """A notice as it was given."""

    id: Hashable
    place: Any
    time: float
    sign: int | None
    due: float


class Saved(NamedTuple):
    arguments: dict[str, Any]  # of the Matcher, but for the agent and the metric
    metric: str | None  # a checksum of its distances
    origin: float | None  # the time of the first request ever
    clock: float | None
    waiting: list[Ticket]
    ready: list[Outcome]  # decided, and not yet polled
    fingerprint: str
    memory: str
    expected: Sequence[Booking] = ()
    issued: int = 0  # how many notices there have been
    lapsed: Sequence[Hashable] = ()

    @property
    def queue(self) -> str:
        """All that the memory holds a second time, and so must not differ from."""
        requests = [ticket[1:] for ticket in (*self.waiting, *self.expected)]
        return json.dumps([self.arguments, self.origin, self.clock, requests], sort_keys=True)

    def write(self, path: files.PathLike) -> None:
        kinds = {kind: name for name, kind in _OUTCOMES.items()}
        try:
            waiting, expected = (
                [each._asdict() | {"id": Writer().write(each.id)} for each in entries]
                for entries in (self.waiting, self.expected)
            )
            ready = [[kinds[type(each)], *map(Writer().write, each)] for each in self.ready]
            lapsed = [Writer().write(id) for id in self.lapsed]
        except UnwritableError as error:
            raise MpmdError(
                f"an id that is a {error} cannot be saved; use text, numbers, UUIDs or tuples"
            ) from None
        data = self._asdict() | {"waiting": waiting, "ready": ready, "expected": expected}
        data["lapsed"] = lapsed
        number = 3 if lapsed else 2 if self.issued or "period" in self.arguments else 1
        for field, since in _ADDED.items():
            if number < since:
                del data[field]
        files.write_json(path, FORMAT.stamp(data, number), indent=None)

    @classmethod
    def read(cls, path: files.PathLike) -> "Saved":
        data = FORMAT.read(path)
        read = Reader().read
        fields(str(path), data, cls._fields[: -len(_ADDED)], tuple(_ADDED))
        data["lapsed"] = [read(id) for id in data.get("lapsed", ())]
        for key, kind in (("waiting", Ticket), ("expected", Booking)):
            data[key] = [kind(**each | {"id": read(each["id"])}) for each in data.get(key, ())]
        data["ready"] = [_OUTCOMES[kind](*map(read, rest)) for kind, *rest in data["ready"]]
        return cls(**data)
