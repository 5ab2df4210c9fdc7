"""Files: written whole or not at all, and read in whatever encoding they were saved."""

import codecs
import itertools
import json
import os
import time
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

from mpmd_gym.support.errors import MpmdError

PathLike = str | os.PathLike[str]
LEGACY = "mpmd-legacy"  # an error handler: bytes that are not UTF-8 are read as Windows-1252
# What reading damaged content may raise. NumPy parses an array's header as if it were Python.
DAMAGE = (
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    EOFError,
    RecursionError,
    SyntaxError,
    TokenError,
    zlib.error,
)
_RETRY_PAUSES = (0.01, 0.03, 0.1, 0.3, 0.6, 1.0)  # seconds
_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_legacy(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(LEGACY, _as_legacy)


@contextmanager
def atomic(path: PathLike) -> Iterator[IO[bytes]]:
    """Open a file that takes the place of `path` only once it is complete and on disk."""
    target = Path(path)
    partial = target.with_name(f".{target.name}.{os.getpid()}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            _replace(partial, target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise MpmdError(
            f"cannot write {target}: {error.strerror}; check the path and the free space"
        ) from None


def _replace(new: Path, target: Path) -> None:
    """Windows refuses while another program, such as a virus scanner, has the target open."""
    for pause in _RETRY_PAUSES:
        with suppress(PermissionError):
            new.replace(target)
            return
        time.sleep(pause)
    new.replace(target)


def unused(pattern: str) -> Path:
    """The first path that does not exist, with 1, 2, … put into the pattern."""
    return next(path for n in itertools.count(1) if not (path := Path(pattern.format(n))).exists())


def write_bytes(path: PathLike, content: bytes) -> None:
    with atomic(path) as stream:
        stream.write(content)


def write_json(path: PathLike, data: Mapping[str, Any], indent: int | None = 2) -> None:
    write_bytes(path, (json.dumps(data, indent=indent) + "\n").encode())


def read_bytes(path: PathLike) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise MpmdError(f"cannot read {path}: {error.strerror}; check the path") from None


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes give away, by a byte-order mark or UTF-16's zeros."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even = head[0:200:2]
    odd = head[1:200:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return encoding
    return None


def read_text(path: PathLike) -> str:
    """A small text file, in whatever Unicode form or Western code page it was saved."""
    content = read_bytes(path)
    marked = marked_encoding(content)
    text = content.decode(marked, "replace") if marked else content.decode("utf-8", LEGACY)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_json(path: PathLike) -> Any:
    content = read_text(path)
    try:
        return json.loads(content)
    except (ValueError, RecursionError) as error:
        raise MpmdError(f"{path} is not valid JSON ({error}); fix it or write it again") from None
