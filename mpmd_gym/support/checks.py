"""Checks of arguments. Each returns the value in its plain form, or raises an `MpmdError`.

`what` is an argument's Python name, which the message spells for its reader, or a description.
"""

import difflib
import inspect
import math
import reprlib
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from numbers import Integral, Real
from typing import Any

import numpy as np

from mpmd_gym.support.errors import MpmdError, UnknownArgumentError
from mpmd_gym.support.text import current_flags, named

HUGE = 1e100  # within this and its inverse, no sum or square of lengths can overflow


def _plain(number: Any) -> Any:
    return number.item() if isinstance(number, np.generic) else number


def _shown(value: Any) -> str:
    if isinstance(value, int) and abs(value) > 10**30:
        return f"a number of about {value.bit_length() * math.log10(2):,.0f} digits"
    return reprlib.repr(value)


def one_of(what: str, value: Any, choices: Iterable[str]) -> str:
    """Return `value` if it is among `choices`; otherwise fail, suggesting the nearest."""
    known = list(choices)
    if isinstance(value, str) and value in known:
        return value
    raise MpmdError(f"unknown {named(what)} {value!r}; {_choices(value, known)}")


def _choices(value: Any, known: list[str]) -> str:
    near = difflib.get_close_matches(str(value), known, n=1)
    hint = f"did you mean {near[0]!r}? Choose" if near else "choose"
    return f"{hint} from: {', '.join(known) or '(none)'}"


def known_arguments(
    given: Mapping[str, Any], *takers: Callable[..., Any], also: Iterable[str] = (), but: str = ""
) -> None:
    """Fail on a keyword that none of `takers` takes. `also` adds names, and `but` bars some."""
    names = (name for taker in takers for name in _parameters(taker))
    known = [*(name for name in names if name not in but.split()), *also]
    for name in given:
        if name in known:
            continue
        usual = "" if current_flags() is not None else ": got an unexpected keyword argument"
        error = UnknownArgumentError(
            f"{named(name)} does not apply here; leave it out"
            if named(name) != name
            else f"unknown argument{usual} {name!r}; {_choices(name, known)}"
        )
        error.name = name
        raise error


@lru_cache(maxsize=256)
def _parameters(taker: Callable[..., Any]) -> list[str]:
    found = inspect.signature(taker).parameters.values()
    return [each.name for each in found if each.kind is not each.VAR_KEYWORD]


def whole_number(what: str, value: Any, least: int = 0, most: float = math.inf) -> int:
    """Return `value` as an int, if it is a whole number in the range."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        span = f"of at least {least:,}" if most == math.inf else f"from {least:,} to {most:,}"
        raise MpmdError(f"{named(what)} must be a whole number {span}, not {_shown(value)}")
    return int(value)


def finite(what: str, value: Any) -> float:
    """Return `value` as a float, if it is a finite number."""
    if type(value) in (float, int) and abs(value) <= HUGE:  # a live queue asks at every call
        return float(value)
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not abs(_plain(value)) <= sys.float_info.max
    ):
        raise MpmdError(f"{named(what)} must be a finite number, not {_shown(value)}")
    return float(value)


def positive(what: str, value: Any, zero: bool = False) -> float:
    """Return `value` as a float, if it is finite and above 0 (or at 0, with `zero`)."""
    number = finite(what, value)
    if number < 0 or (number == 0 and not zero):
        raise MpmdError(
            f"{named(what)} must be {'0 or more' if zero else 'above 0'}, not {value!r}"
        )
    if number and not 1 / HUGE <= number <= HUGE:
        raise MpmdError(f"{named(what)} is {value!r}; keep it between {1 / HUGE:g} and {HUGE:g}")
    return number


def number_array(
    what: str, values: Any, dimensions: int = 1, least: float = -math.inf
) -> np.ndarray:
    """Copy `values` to a float64 array, naming the first entry that is not finite or is too low."""
    shape = "a list of numbers" if dimensions == 1 else "rows of numbers, all of one length"
    try:
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise MpmdError(f"{what} must be {shape}") from None
    if array.ndim != dimensions:
        raise MpmdError(f"{what} must be {shape}")
    bad = ~(abs(array) <= HUGE) | (array < least)
    if bad.any():
        where = np.argwhere(bad)[0].tolist()
        need = f"a finite number from {max(least, -HUGE):g} to {HUGE:g}"
        raise MpmdError(f"{what}{where} is {array[tuple(where)]:g}; it must be {need}")
    return array


def index_array(what: str, values: Any, least: int, most: int) -> np.ndarray:
    """Copy `values` to an int64 array, naming the first entry outside `least`..`most`."""
    array = number_array(what, values)
    bad = np.flatnonzero((array != np.floor(array)) | (array < least) | (array > most))
    if len(bad):
        raise MpmdError(
            f"{what}[{bad[0]}] is {array[bad[0]]:g}; "
            f"it must be a whole number from {least} to {most}"
        )
    return array.astype(np.int64)


def shaped(what: str, data: Any, shape: Any, where: str = "") -> None:
    """Check that stored data has a shape, and name the first part that does not.

    A shape is a type, a list of one shape, or a dict of shapes. In that, the key `...` stands for
    every key.
    """
    kind: Any = type(shape) if isinstance(shape, dict | list) else shape
    is_right = isinstance(data, kind)
    if not is_right:
        raise MpmdError(
            f"{what} is damaged: {where.lstrip('.') or 'its content'} is "
            f"{'missing' if data is None else _shown(data)}; put back the file as it was written"
        )
    if isinstance(shape, list):
        for index, each in enumerate(data):
            shaped(what, each, shape[0], f"{where}[{index}]")
    elif isinstance(shape, dict):
        for key, inner in shape.items():
            for name in data if key is ... else [key]:
                shaped(what, data.get(name), inner, f"{where}.{name}")


def fields(what: str, data: Any, required: Iterable[str], optional: Iterable[str] = ()) -> None:
    """Check that `data` is a mapping with the required keys and no unknown ones."""
    needed = list(required)
    if not isinstance(data, Mapping):
        raise MpmdError(f"{what} must be an object with the keys {', '.join(needed)}")
    for key in data:
        one_of(f"key in {what}:", key, [*needed, *optional])
    for key in needed:
        if key not in data:
            raise MpmdError(f"{what} has no {key!r}; add it")
