"""Text for people: users' own words made safe, and arguments named as their reader writes them."""

import shlex
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

Flags = Mapping[str, str] | None  # the flag for each Python argument; None for a Python caller
_flags: ContextVar[Flags] = ContextVar("flags", default=None)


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
