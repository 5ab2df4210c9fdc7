"""What a piece of compiled code depends on.

Numba freezes into a function's machine code every constant that it reads and every function that
it calls, from whichever file. So a fingerprint follows the names in the code, to any depth. It
covers nothing else, so a change compiles only the functions that can reach it.
"""

import hashlib
import inspect
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np

types: Any = numba.types
_LIBRARIES = {"numba", "numpy", *sys.stdlib_module_names}


@dataclass(eq=False)
class Source:
    """A function, and Numba's options for it. A generic one has `versions` by kind instead."""

    function: Callable[..., Any]
    options: dict[str, Any]
    versions: dict[Any, Any] | None = None
    is_linked: bool = False

    @property
    def name(self) -> str:
        return f"{self.function.__module__}.{self.function.__name__}"

    def version(self, kinds: Iterable[Any]) -> Any:
        """Of a generic function: that for the first of some kinds that has one."""
        versions = self.versions or {}
        return next((versions[kind] for kind in kinds if kind in versions), self.function)

    @cached_property
    def reading(self) -> tuple[str, list[Any]]:
        """Its own code and constants as text, and the sources and classes that it names."""
        function = self.function
        found = list[Any]()
        codes = list(_with_inner(function.__code__))
        names = sorted({name for code in codes for name in code.co_names})
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        values = [*_named(function.__globals__, names), *cells, function.__defaults__]
        for code in codes:
            constants = [each for each in code.co_consts if each != function.__doc__ or not each]
            values += [code.co_code, code.co_names, code.co_argcount, *constants]
        values.append(self.is_linked)
        return repr([self.name, self.options, *(_text(each, found) for each in values)]), found


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)


def _named(space: dict[str, Any], names: list[str], seen: tuple = ()) -> Iterator[Any]:
    """What some names stand for in a module, and in the modules that they lead to."""
    for name in filter(space.__contains__, names):
        yield name
        yield (value := space[name])
        is_ours = isinstance(value, ModuleType) and value.__name__.split(".")[0] not in _LIBRARIES
        if is_ours and value not in seen:
            yield from _named(vars(value), names, (*seen, value))


def _text(value: Any, found: list[Any]) -> Any:
    """A value in a form that is the same in every process."""
    if isinstance(source := getattr(value, "source", None), Source):
        found.append(source)
        return source.name
    if isinstance(value, type):
        found.append(value)
        shape = getattr(value, "_fields", None), getattr(value, "_field_defaults", None)
        return value.__module__, value.__qualname__, shape
    if isinstance(value, tuple):
        return [_text(type(value), found), *(_text(each, found) for each in value)]
    if isinstance(value, (np.ndarray, np.generic)):
        return str(value.dtype), value.shape, value.tobytes()
    if intrinsic := getattr(value, "_defn", None):  # one of `atomic` or `lanes`
        return inspect.getsource(intrinsic)
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    if isinstance(value, (int, float, complex, str, bytes, np.dtype)):
        return repr(value)
    return getattr(value, "__name__", type(value).__name__)


def kind_of(value: Any) -> Iterator[Any]:
    """The kinds that a value, or Numba's type for it, may stand for, the most fitting first.

    A named tuple stands for its class, and failing that for whatever its first field does.
    """
    if isinstance(value, types.BaseNamedTuple):
        yield value.instance_class
        yield from kind_of(value.types[0])
    elif isinstance(value, tuple):
        yield type(value)
        yield from kind_of(value[0])
    else:
        yield getattr(value, "dtype", None)


def _kinds_within(kind: Any) -> Iterator[Any]:
    """Every record type and class of named tuple in one of Numba's types."""
    if isinstance(kind, types.BaseNamedTuple):
        yield kind.instance_class
    if isinstance(kind, types.Record):
        yield kind.dtype
        inner = [member for _, member in kind.members]
    elif isinstance(kind, types.Array):
        inner = [kind.dtype]
    else:
        inner = list(kind) if isinstance(kind, types.BaseTuple) else []
    for each in inner:
        yield from _kinds_within(each)


def digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def of_arguments(arguments: Iterable[numba.types.Type]) -> str:
    kinds = [kind for each in arguments for kind in _kinds_within(each) if isinstance(kind, type)]
    return digest(*map(str, arguments), *(_text(kind, []) for kind in kinds))


def of_code(source: Source, arguments: Iterable[numba.types.Type]) -> str:
    """Of a function with all that it reaches. Of a generic one, it reaches the versions for the
    kinds that it is given or makes itself."""
    reached: set[Any] = set()
    todo = {source, *(kind for each in arguments for kind in _kinds_within(each))}
    while todo:
        reached |= todo
        sources = [each for each in reached if isinstance(each, Source)]
        todo = {found for each in sources for found in each.reading[1]}
        for each in sources:
            todo |= {f.source for kind, f in (each.versions or {}).items() if kind in reached}
        todo -= reached
    return digest(*sorted(each.reading[0] for each in sources))
