"""Online matching with delays: Gymnasium envs, an engine, and exact optima."""

from mpmd_gym.actions.agent import AdaptiveAgent, CandidateAgent, QueueAgent
from mpmd_gym.engine.play import play
from mpmd_gym.envs.curriculum import set_workload
from mpmd_gym.envs.exact import AgentPolicy
from mpmd_gym.live import Grouping, Matcher, Pairing
from mpmd_gym.optima.costed import Optimum
from mpmd_gym.optima.floor.bound import online_floor
from mpmd_gym.optima.game.solving import solve_game
from mpmd_gym.optima.hindsight import optimum
from mpmd_gym.optima.online import online_optimum
from mpmd_gym.problem.agent import (
    Agent,
    Clear,
    Group,
    Match,
    Move,
    Notice,
    Problem,
    Progress,
    Request,
    View,
    Wait,
)
from mpmd_gym.problem.check import check
from mpmd_gym.problem.instance import Instance
from mpmd_gym.problem.metrics import Coordinates, Graph, Line, Matrix, Metric, Tree, Trips
from mpmd_gym.problem.metrics.embedding import embed
from mpmd_gym.problem.result import Result
from mpmd_gym.problem.variant import Variant
from mpmd_gym.sources import workload
from mpmd_gym.support.errors import AgentError, MpmdError
from mpmd_gym.workloads.base import Workload

__all__ = [
    "AdaptiveAgent",
    "Agent",
    "AgentError",
    "AgentPolicy",
    "CandidateAgent",
    "Clear",
    "Coordinates",
    "Graph",
    "Group",
    "Grouping",
    "Instance",
    "Line",
    "Match",
    "Matcher",
    "Matrix",
    "Metric",
    "Move",
    "MpmdError",
    "Notice",
    "Optimum",
    "Pairing",
    "Problem",
    "Progress",
    "QueueAgent",
    "Request",
    "Result",
    "Tree",
    "Trips",
    "Variant",
    "View",
    "Wait",
    "Workload",
    "check",
    "embed",
    "online_floor",
    "online_optimum",
    "optimum",
    "play",
    "set_workload",
    "solve_game",
    "workload",
]
