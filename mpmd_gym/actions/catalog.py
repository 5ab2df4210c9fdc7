"""The interfaces, by the values of an env's argument `actions`."""

from mpmd_gym.actions.adaptive import ADAPTIVE, ADAPTIVE_GROUPS
from mpmd_gym.actions.candidates import CANDIDATES
from mpmd_gym.actions.queue import QUEUE, QUEUE_GROUPS
from mpmd_gym.engine.interface import Interface
from mpmd_gym.problem.variant import Variant
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import named

BY_ACTIONS = {
    "candidates": (CANDIDATES,),
    "adaptive": (ADAPTIVE, ADAPTIVE_GROUPS),
    "queue": (QUEUE, QUEUE_GROUPS),
}


def usual_actions(variant: Variant) -> str:
    return "queue" if variant.beyond_paper() else "candidates"


def interface_for(actions: str | None, variant: Variant) -> Interface:
    """The interface that plays a problem with these actions, or with its usual ones."""
    choices = BY_ACTIONS[actions or usual_actions(variant)]
    for interface in choices:
        if not interface.obstacle(variant):
            return interface
    raise MpmdError(
        f"the {actions} actions have no room for {choices[0].obstacle(variant)}; "
        f"use {named('actions', 'queue')}"
    )
