"""The decorators that hand a function to Numba.

- `atomic` lets two threads signal to each other.
- `backend` compiles a function, and is the only file that uses Numba's private names.
- `fingerprint` says what the compiled code depends on.
- `lanes` has a quick sum whose order is fixed.
- `records` declares the state that compiled functions work on.
- `store` keeps it on disk under that fingerprint.

With `NUMBA_DISABLE_JIT=1`, every function stays plain Python. No decorator lets the compiler
reorder or fuse arithmetic, so every processor gets the same sums.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np

from mpmd_gym.support.compiled import backend
from mpmd_gym.support.compiled.fingerprint import Source, kind_of

F = TypeVar("F", bound=Callable[..., Any])
IS_ON = not numba.config.DISABLE_JIT  # type: ignore[attr-defined]
_INLINED = {"_nrt": False, "forceinline": True}
_PREPARED: set[tuple] = set()  # functions, each with the outline of some arguments


def _compile(function: F, **options: Any) -> F:
    if not IS_ON:  # compiled arithmetic overflows and divides by zero without a word
        return cast(F, np.errstate(all="ignore")(function))
    return cast(F, backend.Entry(Source(function, options)))


def compiled(function: F) -> F:
    """Compile a function that allocates arrays."""
    return _compile(function, _nrt=True)


def interruptible(function: F) -> F:
    """Like `compiled`, and other threads run meanwhile, so that one can tell it to stop."""
    return _compile(function, _nrt=True, nogil=True)


def hot(function: F) -> F:
    """Compile a function that allocates nothing, which spares it all reference counting."""
    return _compile(function, _nrt=False)


def concurrent(function: F) -> F:
    """Like `hot`, and several threads may run it at once."""
    return _compile(function, _nrt=False, nogil=True)


def inlined(function: F) -> F:
    """Like `hot`, for a small function that compiled callers should absorb."""
    return _compile(function, **_INLINED)


def linked(function: F) -> F:
    """Above `hot` or `compiled`, for a large function: its callers share one copy of its code."""
    if IS_ON:
        function.source.is_linked = True  # type: ignore[attr-defined]
    return function


def pasted(function: F) -> F:
    """Like `inlined`, for a function that returns some of the arrays or records that it is given.

    Numba cannot safely pass those back, so the function's text is put into its callers.
    """
    return _compile(function, _nrt=False, inline="always")


def portable(function: F) -> F:
    """Leave a small function as plain Python, and let compiled code call it too."""
    return cast(F, backend.share(function, Source(function, _INLINED)))


def generic(stub: F) -> F:
    """A function with a version for each kind of first argument, as a method has for each class.

    A kind is a record's dtype or a named tuple's class. `implement` adds a version, and the
    generic function's docstring says in which files the versions are.
    """
    source = Source(stub, {}, versions={})

    @wraps(stub)
    def call(first: Any, *others: Any) -> Any:
        return source.version(kind_of(first))(first, *others)

    return cast(F, backend.share(call, source))


def implement(stub: Any, kind: Any) -> Callable[[F], F]:
    """Make a compiled function the version of a `generic` one for a kind."""

    def register(function: F) -> F:
        stub.source.versions[kind] = function
        return function

    return register


def prepare(function: Any, *arguments: Any) -> None:
    """Compile a function for such arguments, or load its code, without running it."""
    if IS_ON and (use := (function, _outline(arguments))) not in _PREPARED:
        function.compile(tuple(map(function.typeof_pyval, arguments)))
        _PREPARED.add(use)


def _outline(value: Any) -> Any:
    """It tells apart what Numba's types do. Those are slow to build for records."""
    if isinstance(value, tuple):
        return type(value), *map(_outline, value)
    if isinstance(value, np.ndarray):
        flags = value.flags
        return value.dtype, value.ndim, flags.c_contiguous, flags.f_contiguous, flags.writeable
    return value.dtype if isinstance(value, np.generic) else type(value)
