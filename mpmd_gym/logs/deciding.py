"""The one place that decides how a file is read.

For each choice, such as which column holds the time or what its unit is, the caller lists every
reading, and says what is absurd about any of them. `decide` goes on only if one is left.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import named

Value = TypeVar("Value")


@dataclass(frozen=True)
class Reading(Generic[Value]):
    """One way to read some columns."""

    value: Value
    answer: Mapping[str, Any]  # the arguments that pick it
    objection: str = ""  # why it is absurd, if it is


class Question(MpmdError):
    """The file leaves a choice open. Each of the `answers` holds arguments that settle it."""

    answers: Sequence[Mapping[str, Any]] = ()


def decide(
    doubt: str,
    readings: Sequence[Reading[Value]],
    meaning: Callable[[Value], str] | None = None,
    same: Callable[[Value, Value], bool] | None = None,
    remedy: str = "",
    as_list: bool = False,
) -> Value:
    """The one reading that makes sense, or else a `Question`.

    Args:
        doubt: What is open, as the question begins.
        readings: All of them. Of several that come to the same, the first is taken.
        meaning: What a reading would give, in figures that the file's owner would know.
        same: Whether two readings come to the same.
        remedy: What else the user could do.
        as_list: The answers are values of one argument, and are listed after its name.
    """
    sensible: list[Reading[Value]] = []
    for reading in readings:
        is_repeat = same and any(same(reading.value, known.value) for known in sensible)
        if not (reading.objection or is_repeat):
            sensible.append(reading)
    if len(sensible) == 1:
        return sensible[0].value
    offered = sensible or readings
    said = [each.objection or (meaning(each.value) if meaning else "") for each in offered]
    details = ("; or " if sensible else "; ").join(dict.fromkeys(filter(None, said)))
    choice = _as_list(offered) if as_list else _as_flags(offered)
    question = Question(
        (f"{doubt} ({details}); " if details else f"{doubt}; ")
        + ", or ".join(filter(None, [choice, remedy]))
    )
    question.answers = [each.answer for each in offered]
    raise question


def _as_flags(readings: Sequence[Reading[Value]]) -> str:
    flags = [" ".join(named(*item) for item in each.answer.items()) for each in readings]
    return f"say which with {' or '.join(flags)}"


def _as_list(readings: Sequence[Reading[Value]]) -> str:
    (argument,) = readings[0].answer
    listing = " | ".join(str(each.answer[argument]) for each in readings)
    return f"choose with {named(argument)}: {listing}"
