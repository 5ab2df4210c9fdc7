"""Where compiled code is kept: one file for each function and each list of arguments' types.

A file's name has no path and no date in it, so the folder may be moved, as an install does.
Two processes never write to one file, so they may compile side by side.
"""

import os
import zlib
from contextlib import suppress
from pathlib import Path

from mpmd_gym.support import files
from mpmd_gym.support.errors import MpmdError

IN_PACKAGE = Path(__file__).parents[2] / "_compiled"
USED: set[Path] = set()  # the files that this process has read or written
LOST: set[str] = set()  # the names of those that it could not write
_CHECKSUM_BYTES = 4  # at the start of each file


def folders() -> list[Path]:
    """All are read. The first that can be written to takes what is compiled anew."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "mpmd-gym"), IN_PACKAGE]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [IN_PACKAGE, *[Path(home, "mpmd-gym")] * os.path.isabs(home)]


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_CHECKSUM_BYTES)


def read(name: str, version: str) -> bytes | None:
    """A damaged file counts as missing, since running its machine code could crash the process."""
    for folder in folders():
        with suppress(OSError):
            path = folder / f"{name}.{version}.nbc"
            stored = path.read_bytes()
            content = stored[_CHECKSUM_BYTES:]
            if content and stored.startswith(_checksum(content)):
                USED.add(path)
                return content
    return None


def write(name: str, version: str, content: bytes) -> None:
    """It replaces other versions. Where nothing can be written, the code is not kept."""
    for folder in folders():
        with suppress(MpmdError, OSError):
            path = folder / f"{name}.{version}.nbc"
            files.write_bytes(path, _checksum(content) + content)
            USED.add(path)
            for outdated in {*folder.glob(f"{name}.*.nbc")} - {path}:
                outdated.unlink(missing_ok=True)
            return
    LOST.add(name)
