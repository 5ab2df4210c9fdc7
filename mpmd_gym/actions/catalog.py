"""The interfaces, by the values of an env's argument `actions`."""

from mpmd_gym.actions.adaptive import ADAPTIVE, ADAPTIVE_GROUPS, ADAPTIVE_GROUPS_V1, ADAPTIVE_V1
from mpmd_gym.actions.candidates import CANDIDATES
from mpmd_gym.actions.history import WINDOW
from mpmd_gym.actions.queue import QUEUE, QUEUE_GROUPS, QUEUE_GROUPS_V1, QUEUE_V1
from mpmd_gym.engine.interface import Interface
from mpmd_gym.problem.variant import Variant
from mpmd_gym.support.checks import whole_number
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import named

BY_ACTIONS = {
    "candidates": (CANDIDATES,),
    "adaptive": (ADAPTIVE, ADAPTIVE_GROUPS),
    "queue": (QUEUE, QUEUE_GROUPS),
    "adaptive-v1": (ADAPTIVE_V1, ADAPTIVE_GROUPS_V1),
    "queue-v1": (QUEUE_V1, QUEUE_GROUPS_V1),
}
NEWEST = "adaptive-v1"


def in_v1(actions: str | None) -> str:
    """What a -v1 env means by a name of actions, or by none."""
    return f"{actions}-v1" if actions in ("adaptive", "queue", "exact") else actions or NEWEST


def family(actions: str) -> str:
    return actions.removesuffix("-v1")


def usual_actions(variant: Variant) -> str:
    """Those of a -v0 env."""
    return "queue" if variant.beyond_paper() else "candidates"


def check_history(arrivals: int) -> int:
    return whole_number("history", arrivals, 0, WINDOW)


def interface_for(actions: str | None, variant: Variant, history: int = 0) -> Interface:
    """The interface that plays a problem with these actions, or with its usual ones."""
    choices = BY_ACTIONS[actions or usual_actions(variant)]
    for interface in choices:
        if not interface.obstacle(variant):
            return interface.with_history(check_history(history))
    raise MpmdError(
        f"the {actions} actions have no room for {choices[0].obstacle(variant)}; "
        f"use {named('actions', 'queue')}"
    )
