"""The errors that users see."""

import traceback
from pathlib import Path


class MpmdError(ValueError):
    """Bad input. The message is one line that names the cause and the fix."""


class AgentError(MpmdError):
    """An agent made an illegal move, or never finished."""


class IllegalMoveError(AgentError):
    """The rules refused a move. Compiled code does not know whose it was, so `play` adds that."""


class UnknownArgumentError(MpmdError, TypeError):
    """Libraries that try out keywords expect Python's own kind of error, in its usual words."""

    name = ""  # of the argument


def whereabouts(error: BaseException) -> str:
    """Where a user's code crashed and why, for a message of one line."""
    frames = traceback.extract_tb(error.__traceback__)
    frame = next(
        (each for each in reversed(frames) if "mpmd_gym" not in Path(each.filename).parts),
        frames[-1],
    )
    return (
        f"at {Path(frame.filename).name}:{frame.lineno} with {type(error).__name__}: {error}; "
        "fix that line"
    )
