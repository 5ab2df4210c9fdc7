"""Text for people: users' own words made safe, and arguments named as their reader writes them."""

import codecs
import shlex
import sys
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

Flags = Mapping[str, str] | None  # the flag for each Python argument; None for a Python caller
_flags: ContextVar[Flags] = ContextVar("flags", default=None)
_SPELT = "mpmd-spelt"  # an error handler for encoders
_PLAIN_SIGNS = {"≤": "<=", "≥": ">=", "−": "-", "–": "-", "—": "-", "×": "x", "·": "*", "…": "..."}
_PLAIN_SIGNS |= {"±": "+-", "─": "-", "→": "->", "∞": "inf"}
_TIME_UNITS = {"years": 31_557_600, "days": 86_400, "h": 3_600, "min": 60}  # in seconds


def _spell(error: Any) -> tuple[str, int]:
    """A sign that an encoding lacks, in plain letters: such as <=, 2 or epsilon."""
    sign = error.object[error.start]
    name = unicodedata.name(sign, "")
    plain = _PLAIN_SIGNS.get(sign) or unicodedata.normalize("NFKC", sign)
    if name.startswith("GREEK"):
        plain = name.split()[-1].lower()
    return plain if plain.isascii() else ascii(sign)[1:-1], error.start + 1


codecs.register_error(_SPELT, _spell)


def spell_out_missing_signs() -> None:
    """Let the standard streams print any text, as on Windows when they lead to a file."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors=_SPELT)


def printable(text: str) -> str:
    """Text that is safe on one line of a terminal: control characters are spelled out."""
    return "".join(
        ascii(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cf", "Cs", "Zl", "Zp") else c
        for c in text
    )


def named(argument: str, value: object = None) -> str:
    """An argument as the caller would write it: `dates='dmy'` in Python, or `--dates dmy`."""
    flags = _flags.get()
    if flags is None:
        return argument if value is None else f"{argument}={value!r}"
    if value is None or (value is True and argument in flags):
        return flags.get(argument, argument)
    text = shlex.quote(str(value))
    return f"{flags[argument]} {text}" if argument in flags else f"--set {argument}={text}"


def current_flags() -> Flags:
    return _flags.get()


@contextmanager
def naming(flags: Flags) -> Iterator[None]:
    """Inside the block, `named` uses these flags."""
    token = _flags.set(flags)
    try:
        yield
    finally:
        _flags.reset(token)


def figure(value: float) -> str:
    """About three digits, or all of those before the point."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value:.3g}"


def duration(seconds: float) -> str:
    """A length of time, in the largest unit of which it has at least two."""
    for unit, length in _TIME_UNITS.items():
        if abs(seconds) >= 2 * length:
            return f"{figure(seconds / length)} {unit}"
    return f"{figure(seconds)} s"


def counted(count: int, thing: str = "row") -> str:
    return f"{count:,} {thing}" if count == 1 else f"{count:,} {thing}s"
