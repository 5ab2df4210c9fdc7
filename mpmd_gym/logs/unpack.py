"""From a file as it was saved to one that a table library can read: unpacked, and in UTF-8."""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import zstandard

from mpmd_gym.support import files, progress
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import named

MOST_BYTES = 4 * 2**30
_CHUNK = 2**22


def head(path: Path, size: int = 2**16) -> bytes:
    try:
        with path.open("rb") as stream:
            return stream.read(size)
    except OSError as error:
        raise MpmdError(f"cannot read {path}: {error.strerror}; check the path") from None


def unpacked(path: Path, scratch: Path) -> Path:
    """`path` itself, or if it is compressed its content, as a file in `scratch`."""
    magic = head(path, 4)
    _check_size(path, path.stat().st_size)
    if magic[:2] == b"\x1f\x8b":
        opener = _gunzip
    elif magic == b"\x28\xb5\x2f\xfd" or magic[1:] == b"\x2a\x4d\x18":
        # A zstd file starts with a frame of data, or with one that readers skip.
        opener = _unzstd
    else:
        return path
    target, size = scratch / "unpacked", path.stat().st_size
    try:
        with (
            path.open("rb") as packed,
            target.open("wb") as out,
            progress.bar("Unpacking", size) as update,
        ):
            for chunk in opener(packed):
                out.write(chunk)
                update(packed.tell())
                # A file that will clearly pass the limit is refused before it gets there.
                _check_size(
                    path,
                    max(out.tell(), out.tell() * size / packed.tell() / 2 * (out.tell() > 2**27)),
                )
    except (OSError, EOFError, zlib.error, zstandard.ZstdError) as error:
        raise MpmdError(f"cannot unpack {path} ({error}); copy or download it again") from None
    return target


def _gunzip(packed: IO[bytes]) -> Iterator[bytes]:
    with gzip.GzipFile(fileobj=packed) as stream:
        yield from iter(lambda: stream.read(_CHUNK), b"")


def _unzstd(packed: IO[bytes]) -> Iterator[bytes]:
    """Frame by frame, since the library's stream reader takes a cut-off file for a whole one."""
    unpacker = zstandard.ZstdDecompressor(max_window_size=2**31)
    frame = unpacker.decompressobj()
    for data in iter(lambda: packed.read(2**13), b""):
        while data:
            frame = unpacker.decompressobj() if frame.eof else frame
            yield frame.decompress(data)
            data = frame.unused_data if frame.eof else b""
    if not frame.eof:
        raise EOFError("it is cut off")


def _check_size(path: Path, size: float) -> None:
    if size > MOST_BYTES:
        raise MpmdError(
            f"{path} holds more than the limit of {MOST_BYTES // 2**30} GB, unpacked; "
            "cut it to fewer rows or columns"
        )


def as_utf8(path: Path, name: str, scratch: Path, encoding: str | None, notes: list[str]) -> Path:
    """`path` itself, or a copy in plain UTF-8 whose lines end in a newline."""
    start = head(path)
    encoding = encoding or files.marked_encoding(start)
    if encoding is None:
        if sum(byte < 9 or 13 < byte < 26 for byte in start) > len(start) / 100:
            raise MpmdError(
                f"{name} is a binary file of an unknown kind; give CSV, TSV, Parquet, JSON Lines, "
                "Excel or PGN"
            )
        if not _is_utf8(path):
            notes.append(
                f"{name} is not UTF-8 and was read as Windows-1252; "
                f"{named('encoding')} names another code page"
            )
        elif b"\r" not in start[:-1].replace(b"\r\n", b""):
            return path
    target = scratch / "text"
    try:
        with (
            io.TextIOWrapper(
                path.open("rb"), encoding or "utf-8", "replace" if encoding else files.LEGACY
            ) as source,
            target.open("w", encoding="utf-8", newline="") as out,
        ):
            out.write(source.read(1).lstrip("\ufeff"))
            out.writelines(iter(lambda: source.read(_CHUNK), ""))
    except (LookupError, UnicodeError):
        raise MpmdError(
            f"cannot read {name} as {encoding!r}; give an encoding such as utf-8 or cp1251"
        ) from None
    return target


def _is_utf8(path: Path) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    with path.open("rb") as stream:
        try:
            for chunk in iter(lambda: stream.read(_CHUNK), b""):
                decoder.decode(chunk)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return False
    return True


def count_lines(path: Path) -> int:
    with path.open("rb") as stream:
        breaks = sum(chunk.count(b"\n") for chunk in iter(lambda: stream.read(_CHUNK), b""))
        stream.seek(-1, io.SEEK_END)
        return breaks + (stream.read() != b"\n")
