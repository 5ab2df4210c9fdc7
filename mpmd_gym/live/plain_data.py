"""Python values as JSON, and back, without running any code that the data names.

Reading imports nothing and calls no constructor. An object is rebuilt as a bare instance with its
attributes, and only if its class is from a module that the caller allows.
"""

import base64
import io
import math
import random
import sys
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Callable, Sequence
from typing import Any
from uuid import UUID

import numpy as np

_SEQUENCES: dict[str, Any] = {"tuple": tuple, "frozenset": frozenset, "list": list, "set": set}
_MAPPINGS: dict[str, Any] = {each.__name__: each for each in (dict, OrderedDict, Counter)}
_FACTORIES: dict[str, Any] = {each.__name__: each for each in (int, float, list, set, dict, deque)}
_GENERATORS = ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")
Allows = Callable[[str], bool]  # whether classes may come from a module


class UnwritableError(TypeError):
    """A value that is no plain data, such as a function or an open file."""


class Writer:
    """A compound value becomes a list that begins with its kind. One that recurs is written once.

    `given` objects are only referred to. The reader must be given their counterparts.
    """

    def __init__(self, given: Sequence[Any] = (), allows: Allows = lambda module: False) -> None:
        self.allows = allows
        self.dtypes = set[np.dtype]()
        self._seen = {id(each): (number, each) for number, each in enumerate(given)}

    def write(self, value: Any) -> Any:
        known = len(self._seen)
        try:
            return self._write(value)
        except (UnwritableError, RecursionError):
            while len(self._seen) > known:  # nothing may refer to what was not written
                self._seen.popitem()
            raise UnwritableError(type(value).__name__) from None

    def _write(self, value: Any) -> Any:
        if isinstance(value, (np.number, np.bool_, np.str_)):
            value = value.item()
        kind = type(value)
        if value is None or kind in (bool, int, str):
            return value
        if kind is float:
            return value if math.isfinite(value) else ["float", repr(value)]
        if kind in (UUID, bytes):
            return ["uuid", str(value)] if kind is UUID else ["bytes", value.hex()]
        if kind is range:
            return ["range", value.start, value.stop, value.step]
        if kind in (tuple, frozenset):
            return [kind.__name__, *map(self._write, value)]
        if isinstance(value, tuple):
            return ["record", *self._name(kind), *map(self._write, value)]
        if id(value) in self._seen:
            return ["seen", self._seen[id(value)][0]]
        self._seen[id(value)] = len(self._seen), value
        return self._write_mutable(value, kind)

    def _write_mutable(self, value: Any, kind: type) -> list[Any]:
        if kind in (list, set):
            return [kind.__name__, *map(self._write, value)]
        if kind is deque:
            return ["deque", value.maxlen, *map(self._write, value)]
        if kind in _MAPPINGS.values():
            return [kind.__name__, *self._items(value)]
        if kind is defaultdict and value.default_factory in _FACTORIES.values():
            return ["defaultdict", value.default_factory.__name__, *self._items(value)]
        if kind is np.ndarray and not value.dtype.hasobject:
            self.dtypes.add(value.dtype)
            np.save(stream := io.BytesIO(), value)
            return ["array", base64.b64encode(stream.getvalue()).decode()]
        if isinstance(value, np.void) and value.dtype.names:
            return ["row", self._write(np.array([value]))]
        if kind is np.random.Generator:
            return ["generator", self._write(value.bit_generator.state)]
        if kind is random.Random:
            return ["random", self._write(value.getstate())]
        if not hasattr(value, "__dict__") or kind.__new__ is not object.__new__:
            raise UnwritableError
        return ["object", *self._name(kind), *self._items(vars(value))]

    def _items(self, mapping: Any) -> list[list[Any]]:
        return [[self._write(key), self._write(value)] for key, value in mapping.items()]

    def _name(self, kind: type) -> tuple[str, str]:
        is_found = vars(sys.modules.get(kind.__module__, sys)).get(kind.__name__) is kind
        if not (is_found and self.allows(kind.__module__)):
            raise UnwritableError
        return kind.__module__, kind.__name__


class Reader:
    """The reverse of a `Writer`. Arrays get those of `dtypes` that have their layout."""

    def __init__(
        self,
        given: Sequence[Any] = (),
        allows: Allows = lambda module: False,
        dtypes: Sequence[np.dtype] = (),
    ) -> None:
        self._seen = list(given)
        self._allows = allows
        self._dtypes = {str(each.descr): each for each in dtypes}

    def read(self, data: Any) -> Any:
        if not isinstance(data, list):
            return data
        kind, *rest = data
        if kind in ("float", "uuid", "bytes"):
            return {"float": float, "uuid": UUID, "bytes": bytes.fromhex}[kind](*rest)  # type: ignore[operator]
        if kind in ("range", "seen"):
            return range(*rest) if kind == "range" else self._seen[rest[0]]
        if kind in ("tuple", "frozenset"):
            return _SEQUENCES[kind](map(self.read, rest))
        if kind == "record":
            return tuple.__new__(self._class(*rest[:2]), map(self.read, rest[2:]))
        return self._read_mutable(kind, rest)

    def _read_mutable(self, kind: str, rest: list[Any]) -> Any:
        """The value gets its number before its contents are read, which may refer to it."""
        number = len(self._seen)
        self._seen.append(None)
        value: Any
        if kind in ("list", "set", "deque"):
            value = deque(maxlen=rest.pop(0)) if kind == "deque" else _SEQUENCES[kind]()
            self._seen[number] = value
            (value.update if kind == "set" else value.extend)([self.read(each) for each in rest])
        elif kind in ("object", "defaultdict", *_MAPPINGS):
            if kind == "object":
                value = object.__new__(self._class(rest.pop(0), rest.pop(0)))
            else:
                value = (
                    _MAPPINGS[kind]() if kind in _MAPPINGS else defaultdict(_FACTORIES[rest.pop(0)])
                )
            self._seen[number] = value
            items = vars(value) if kind == "object" else value
            for key, each in rest:
                key = self.read(key)
                items[key] = self.read(each)
        else:
            value = self._seen[number] = self._read_numbers(kind, *rest)
        return value

    def _read_numbers(self, kind: str, data: Any) -> Any:
        if kind == "array":
            array = np.load(io.BytesIO(base64.b64decode(data)), allow_pickle=False)
            return array.view(self._dtypes.get(str(array.dtype.descr), array.dtype))
        state = self.read(data)
        if kind == "row":
            return state[0]
        if kind == "random":
            (made := random.Random()).setstate(state)
            return made
        bits = getattr(np.random, _GENERATORS[_GENERATORS.index(state["bit_generator"])])()
        bits.state = state
        return np.random.Generator(bits)

    def _class(self, module: str, name: str) -> Any:
        found = vars(sys.modules[module]).get(name) if self._allows(module) else None
        if not isinstance(found, type) or found.__module__ != module or hasattr(found, "__del__"):
            raise ValueError(f"{module}.{name} is not a class of the agent's")
        return found
