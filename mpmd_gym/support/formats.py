"""Format numbers. Each kind of stored file has its own, and its own steps to upgrade old files."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from mpmd_gym.support import files
from mpmd_gym.support.checks import shaped
from mpmd_gym.support.errors import MpmdError

Data = dict[str, Any]


class Format(NamedTuple):
    """One kind of file. The first of `upgrades` turns format 1 into format 2, and so on.

    Readers see only the newest format. Writers use the lowest one that can hold their data, so
    that older releases still open whatever they can understand.
    """

    kind: str
    upgrades: Sequence[Callable[[Data], Data]] = ()

    @property
    def newest(self) -> int:
        return len(self.upgrades) + 1

    def stamp(self, data: Mapping[str, Any], number: int = 1) -> Data:
        """`data` as it is stored, under a format number."""
        return {"format": number, **data}

    def upgrade(self, what: str, stored: Any) -> Data:
        """Stored data in the newest format, without its number. `what` names it in messages."""
        number = stored.get("format") if isinstance(stored, Mapping) else None
        if not isinstance(number, (int, float)) or isinstance(number, bool):
            raise MpmdError(f'{what} has no format number; it should be an object with "format": 1')
        if number not in range(1, self.newest + 1):
            fix = "upgrade mpmd-gym" if number > self.newest else "write it again"
            raise MpmdError(
                f"{what} has format {number!r}, but this release reads {self.kind} files "
                f"up to format {self.newest}; {fix}"
            )
        data = {key: value for key, value in stored.items() if key != "format"}
        for step in self.upgrades[int(number) - 1 :]:
            data = step(data)
        return data

    def read(self, path: files.PathLike, shape: Any = dict) -> Data:
        """A JSON file of this kind, upgraded. `checks.shaped` explains the shape that it needs."""
        data = self.upgrade(str(path), files.read_json(path))
        shaped(str(path), data, shape)
        return data
