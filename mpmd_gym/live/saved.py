"""The file of a saved `Matcher`. Its queue is in plain terms, which any later release can read."""

import json
from collections.abc import Hashable
from typing import Any, NamedTuple

from mpmd_gym.live.outcomes import Grouping, Outcome, Pairing, TimedOut
from mpmd_gym.live.plain_data import Reader, UnwritableError, Writer
from mpmd_gym.support import files
from mpmd_gym.support.checks import fields
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.formats import Format

FORMAT = Format("matcher")
_OUTCOMES: dict[str, Any] = {"pairing": Pairing, "timed out": TimedOut, "grouping": Grouping}


class Ticket(NamedTuple):
    """A request as it was submitted. With a metric, `place` is the number of its point."""

    id: Hashable
    place: Any
    time: float
    sign: int | None
    patience: float | None


class Saved(NamedTuple):
    arguments: dict[str, Any]  # of the Matcher, but for the agent and the metric
    metric: str | None  # a checksum of its distances
    origin: float | None  # the time of the first request ever
    clock: float | None
    waiting: list[Ticket]
    ready: list[Outcome]  # decided, and not yet polled
    fingerprint: str
    memory: str

    @property
    def queue(self) -> str:
        """All that the memory holds a second time, and so must not differ from."""
        requests = [ticket[1:] for ticket in self.waiting]
        return json.dumps([self.arguments, self.origin, self.clock, requests], sort_keys=True)

    def write(self, path: files.PathLike) -> None:
        kinds = {kind: name for name, kind in _OUTCOMES.items()}
        try:
            waiting = [each._asdict() | {"id": Writer().write(each.id)} for each in self.waiting]
            ready = [[kinds[type(each)], *map(Writer().write, each)] for each in self.ready]
        except UnwritableError as error:
            raise MpmdError(
                f"an id that is a {error} cannot be saved; use text, numbers, UUIDs or tuples"
            ) from None
        data = self._asdict() | {"waiting": waiting, "ready": ready}
        files.write_json(path, FORMAT.stamp(data), indent=None)

    @classmethod
    def read(cls, path: files.PathLike) -> "Saved":
        data, read = FORMAT.read(path), Reader().read
        fields(str(path), data, cls._fields)
        data["waiting"] = [Ticket(**each | {"id": read(each["id"])}) for each in data["waiting"]]
        data["ready"] = [_OUTCOMES[kind](*map(read, rest)) for kind, *rest in data["ready"]]
        return cls(**data)
