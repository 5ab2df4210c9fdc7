"""From a file as it was saved to one that a table library can read: unpacked, and in UTF-8."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any

import zstandard

from mpmd_gym.support import files, progress
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import named

MOST_BYTES = 4 * 2**30
PARQUET = b"PAR1"  # how such files begin
ZIP = b"PK\x03\x04"
OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_CHUNK = 2**22
_MOST_LAYERS = 3
_NO_TABLE = r"(?i)(^|/)(\.|__MACOSX|read_?me|licen[cs]e|thumbs\.db)|\.(md|pdf|html?|png|docx?)$"
_DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,  # a password, or an unknown way to compress
    zlib.error,
    lzma.LZMAError,
    zstandard.ZstdError,
    zipfile.BadZipFile,
)
Opener = Callable[[IO[bytes]], Iterator[bytes]]


def head(path: Path, size: int = 2**16) -> bytes:
    try:
        with path.open("rb") as stream:
            return stream.read(size)
    except OSError as error:
        raise MpmdError(f"cannot read {path}: {error.strerror}; check the path") from None


def unpacked(path: Path, scratch: Path) -> Path:
    """`path` itself, or if it is compressed its content, as a file in `scratch`."""
    content = path
    for layer in range(_MOST_LAYERS):
        opener = _opener(content, path)
        if opener is None:
            return content
        target = scratch / f"unpacked{layer}"
        _unpack(content, opener, target, path)
        content = target
    raise MpmdError(f"{path} is compressed over and over; unpack it first")


def is_binary_table(path: Path) -> bool:
    """Whether an unpacked file is Parquet or a workbook."""
    return head(path, 4) in (PARQUET, ZIP, OLD_EXCEL)


def _opener(content: Path, name: Path) -> Opener | None:
    magic = head(content, 10)
    _check_size(name, content.stat().st_size)
    if magic[:2] == b"\x1f\x8b":
        return partial(_decompress, gzip.open)
    if magic[:3] == b"BZh" and magic[4:] == b"1AY&SY":
        return partial(_decompress, bz2.open)
    if magic[:6] == b"\xfd7zXZ\x00":
        return partial(_decompress, lzma.open)
    # A zstd file starts with a frame of data, or with one that readers skip.
    if magic[:4] == b"\x28\xb5\x2f\xfd" or magic[1:4] == b"\x2a\x4d\x18":
        return _unzstd
    if magic[:4] in (ZIP, b"PK\x05\x06") and (member := _only_table(content, name)):
        return partial(_unzip, member)
    return None


def _unpack(content: Path, opener: Opener, target: Path, name: Path) -> None:
    size = content.stat().st_size
    try:
        with (
            content.open("rb") as packed,
            target.open("wb") as out,
            progress.bar("Unpacking", size) as update,
        ):
            for chunk in opener(packed):
                out.write(chunk)
                update(packed.tell())
                # A file that will clearly pass the limit is refused before it gets there.
                projected = out.tell() * size / packed.tell() / 2 * (out.tell() > 2**27)
                _check_size(name, max(out.tell(), projected))
    except MpmdError:
        raise
    except _DAMAGE as error:
        raise MpmdError(f"cannot unpack {name} ({error}); copy or download it again") from None


def _decompress(open_: Callable[..., Any], packed: IO[bytes]) -> Iterator[bytes]:
    with open_(packed) as stream:
        yield from iter(lambda: stream.read(_CHUNK), b"")


def _only_table(content: Path, name: Path) -> str | None:
    """The one table in a zip archive, or None if the archive is a workbook."""
    try:
        with zipfile.ZipFile(content) as archive:
            members = [member for member in archive.infolist() if not member.filename.endswith("/")]
    except _DAMAGE:
        raise MpmdError(f"{name} is a damaged zip archive or workbook; save it again") from None
    _check_size(name, sum(member.file_size for member in members))
    paths = [member.filename for member in members]
    if {"[Content_Types].xml", "mimetype"}.intersection(paths):
        return None
    tables = [path for path in paths if not re.search(_NO_TABLE, path)]
    if len(tables) != 1:
        shown = ", ".join(tables[:4]) + (", …" if len(tables) > 4 else "")
        found = f"{len(tables)} files ({shown})" if tables else "no table"
        raise MpmdError(f"{name} holds {found}; unzip it, and give one table")
    return tables[0]


def _unzip(member: str, packed: IO[bytes]) -> Iterator[bytes]:
    with zipfile.ZipFile(packed) as archive:
        yield from _decompress(lambda _: archive.open(member), packed)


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
                f"{name} is a binary file of an unknown kind; give CSV, TSV, Parquet, JSON, "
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
