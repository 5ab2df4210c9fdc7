"""How the hot loops are compiled and cached."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Numba notices a change to a function's own file, but not to a file whose functions it calls.
# These are the files that others compile in, so their contents go into every cache key.
_SHARED = (
    "compiled.py",
    "metrics/kernel.py",
    "optima/small.py",
    "simulator/rules.py",
    "simulator/batch.py",
    "simulator/settle.py",
    "simulator/history.py",
    "simulator/candidates.py",
    "simulator/observation.py",
    "workloads/draws.py",
)
_DIGEST = zlib.crc32(b"".join((Path(__file__).parent / name).read_bytes() for name in _SHARED))


def _compile(function: F, **options: Any) -> F:
    function.__qualname__ += f"_{_DIGEST:08x}"
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # nowhere to keep a cache: a read-only install with a read-only home
        return cast(F, numba.njit(**options)(function))


def compiled(function: F) -> F:
    """Compile a function that allocates arrays."""
    return _compile(function, _nrt=True)


def hot(function: F) -> F:
    """Compile a function that allocates nothing, which spares it all reference counting."""
    return _compile(function, _nrt=False)


def inlined(function: F) -> F:
    """Like `hot`, for a small function that compiled callers should absorb."""
    return _compile(function, _nrt=False, forceinline=True)


def threaded(function: F) -> F:
    """Compile a function whose `prange` loop runs on several cores."""
    return _compile(function, _nrt=True, parallel=True)


def summing(function: F) -> F:
    """Like `inlined`, and sums may be reordered so that they use vector instructions."""
    return _compile(function, _nrt=False, forceinline=True, fastmath={"reassoc", "nsz"})
