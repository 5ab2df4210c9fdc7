"""For policies and their training: the actions, the batch driver and the parts of an env."""

from mpmd_gym.actions import extension
from mpmd_gym.actions.adaptive import ADAPTIVE
from mpmd_gym.actions.adaptive.constants import IDLE_HALF
from mpmd_gym.actions.adaptive.observation import OLDER_ENTRIES
from mpmd_gym.actions.adaptive.safeguards import Thrifty
from mpmd_gym.actions.agent import AdaptiveAgent, ArrayAgent, InterfaceAgent, SafeguardedAgent
from mpmd_gym.actions.candidate_moves import moves
from mpmd_gym.actions.candidate_moves.observation import versus
from mpmd_gym.actions.candidates import CANDIDATES
from mpmd_gym.actions.catalog import BY_ACTIONS, NEWEST, family, in_v1, interface_for, usual_actions
from mpmd_gym.actions.history import WINDOW as MOST_HISTORY
from mpmd_gym.actions.history import Arrival
from mpmd_gym.actions.policy_rule import Sight, choose, choose_for_rows, look
from mpmd_gym.actions.queue import slots
from mpmd_gym.actions.shaping import Shaping
from mpmd_gym.engine.driver import (
    FORCED,
    MASKED,
    OVER,
    Batch,
    Driver,
    Step,
    advance,
    state_in,
    workspace_in,
)
from mpmd_gym.engine.interface import HISTORY, INTERFACES, START, Interface
from mpmd_gym.envs.base import INFO_KEYS, Dealer, Dealt, Setup, info_of, no_episode
from mpmd_gym.envs.driven import DrivenEnv
from mpmd_gym.envs.vector import MOST_ENVS, check_num_envs

__all__ = [
    "ADAPTIVE",
    "BY_ACTIONS",
    "CANDIDATES",
    "FORCED",
    "HISTORY",
    "IDLE_HALF",
    "INFO_KEYS",
    "INTERFACES",
    "MASKED",
    "MOST_ENVS",
    "MOST_HISTORY",
    "NEWEST",
    "OLDER_ENTRIES",
    "OVER",
    "START",
    "AdaptiveAgent",
    "ArrayAgent",
    "Arrival",
    "Batch",
    "Dealer",
    "Dealt",
    "DrivenEnv",
    "Driver",
    "Interface",
    "InterfaceAgent",
    "SafeguardedAgent",
    "Setup",
    "Shaping",
    "Sight",
    "Step",
    "Thrifty",
    "advance",
    "check_num_envs",
    "choose",
    "choose_for_rows",
    "extension",
    "family",
    "in_v1",
    "info_of",
    "interface_for",
    "look",
    "moves",
    "no_episode",
    "slots",
    "state_in",
    "usual_actions",
    "versus",
    "workspace_in",
]
