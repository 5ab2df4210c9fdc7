"""How the hot loops are compiled and cached."""

import inspect
import pickle
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache
from numba.extending import overload, overload_method, register_jitable

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
Record = Any  # one element of a structured array
# Narrow numbers and constants go through this, or Numba would compile a function again for each.
wide: Any = np.int64


@cache
def _digest(package: str) -> int:
    """A checksum of the code that a package's functions may compile in. It goes into cache keys.

    Numba notices a change to a function's own file, but not to a file whose functions it calls.
    """
    folder = Path(sys.modules[package].__path__[0])
    sources = map(Path.read_bytes, sorted(folder.rglob("*.py")))
    code = b"".join(
        text for text in sources if b"support.compiled import" in text or b"\n@compiles" in text
    )
    return zlib.crc32(code, 0 if package == "mpmd_gym" else _digest("mpmd_gym"))


_INLINED: Any = {"_nrt": False, "forceinline": True}
_ALLOCATING: Any = {"_nrt": True, "error_model": "numpy"}
_AS_METHOD: Any = {"strict": False, "jit_options": _ALLOCATING}


def record(**kinds: str) -> np.dtype:
    """A structured dtype, from the names of its fields under each type."""
    return np.dtype(
        [(name, kind) for kind, names in kinds.items() for name in names.split()], align=True
    )


class _OptionalCache(FunctionCache):
    """A cache that cannot be read or written, as on a full disk, only costs the time to compile."""

    def load_overload(self, *arguments: Any) -> Any:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            return super().load_overload(*arguments)

    def save_overload(self, *arguments: Any) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            super().save_overload(*arguments)


class _LightOptimisation(event.Listener):
    """Lowers Numba's effort while it compiles one of our functions, and for no others.

    Each function is optimised again with all that it calls, and our loops over records gain nothing
    from the top level. This halves the first start. Only `summing` needs vector instructions.
    """

    def __init__(self) -> None:
        self.ours: set[Any] = set()
        self._before: list[Any] = []

    def on_start(self, started: Any) -> None:
        config: Any = numba.config
        self._before.append(config.OPT)
        if (dispatcher := started.data["dispatcher"]) in self.ours:
            is_summing = "fastmath" in dispatcher.targetoptions
            usual = self._before[0]
            config.OPT = usual if is_summing else type(usual)(min(usual, 1))

    def on_end(self, ended: Any) -> None:
        numba.config.OPT = self._before.pop()  # type: ignore[attr-defined]


_LIGHT = _LightOptimisation()
event.register("numba:compile", _LIGHT)


def _compile(function: F, **options: Any) -> F:
    function.__qualname__ += f"_{_digest(function.__module__.partition('.')[0]):08x}"
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher: Any = numba.njit(**options)(function)
    _LIGHT.ours.add(dispatcher)
    with suppress(RuntimeError):  # nowhere to keep a cache: a read-only install and home
        dispatcher._cache = _OptionalCache(function)
    return cast(F, dispatcher)


def compiled(function: F) -> F:
    """Compile a function that allocates arrays."""
    return _compile(function, _nrt=True)


def hot(function: F) -> F:
    """Compile a function that allocates nothing, which spares it all reference counting."""
    return _compile(function, _nrt=False)


def inlined(function: F) -> F:
    """Like `hot`, for a small function that compiled callers should absorb."""
    return _compile(function, **_INLINED)


def threaded(function: F) -> F:
    """Compile a function whose `prange` loop runs on several cores."""
    return _compile(function, _nrt=True, parallel=True)


def summing(function: F) -> F:
    """Like `inlined`, and sums may be reordered so that they use vector instructions."""
    return _compile(function, **_INLINED, fastmath={"reassoc", "nsz"})


def portable(function: F) -> F:
    """Leave a small function as plain Python, and let compiled code call it too."""
    return cast(F, register_jitable(**_INLINED)(function))


def allocating(function: F) -> F:
    """Like `portable`, for a function that makes lists or arrays."""
    return cast(F, register_jitable(**_ALLOCATING)(function))


def portable_methods(kind: type[T]) -> type[T]:
    """Let compiled code call the methods of a `NamedTuple`. In Python they stay as they are.

    Such a class may hold lists and sets. Its methods' names must be unlike those of any other.
    """
    for name, method in vars(kind).items():
        if getattr(method, "__module__", None) == kind.__module__ and inspect.isfunction(method):
            overload_method(numba.types.BaseNamedTuple, name, **_AS_METHOD)(_always(method))
    return kind


def _always(method: Any) -> Any:
    return wraps(method)(lambda *arguments: method)


def implement(stub: Callable[..., Any], dtype: np.dtype, function: Any) -> None:
    """Have compiled code call `function` for `stub`, where the first argument is a `dtype` record.

    This is how one compiled loop serves several kinds of state, as methods would in Python.
    """
    kind = numba.from_dtype(dtype)

    @overload(stub, jit_options=_INLINED, strict=False)
    def choose(*arguments: Any) -> Any:
        return getattr(function, "py_func", function) if arguments[0] == kind else None
