"""What an agent sees, and what it may do."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from types import EllipsisType, MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from mpmd_gym.problem.instance import Instance, Timetable
from mpmd_gym.problem.metrics import Metric, Tree
from mpmd_gym.problem.result import Result
from mpmd_gym.problem.variant import PAPER, Variant, fits


class Request(NamedTuple):
    """Ids rise in order of arrival. `sign` is +1 or -1, or 0 in a problem without signs."""

    id: int
    point: int
    time: float
    sign: int

    def fits(self, other: "Request") -> bool:
        """Whether the two may be matched."""
        return fits(self.sign, other.sign) and self.id != other.id


class Match(NamedTuple):
    """Match two pending requests now."""

    first: Request
    second: Request


class Group(tuple[Request, ...]):
    """Serve as many pending requests together as the variant's `group` says, now."""

    def __new__(cls, requests: Iterable[Request]) -> "Group":
        return super().__new__(cls, requests)

    @property
    def requests(self) -> tuple[Request, ...]:
        return tuple(self)

    def __repr__(self) -> str:
        return f"Group({list(self)!r})"


class Clear(NamedTuple):
    """Let one pending request go now, for the penalty."""

    request: Request


class Wait(NamedTuple):
    """Wait until the clock shows `until`, or until someone arrives or gives up before that."""

    until: float = math.inf


Service = Match | Group | Clear  # each is a tuple of the requests that leave
Move = Service | Wait


def service_of(requests: Sequence[Request]) -> Service:
    """The move that lets just these requests go."""
    if len(requests) > 2:
        return Group(requests)
    return Match(*requests) if len(requests) == 2 else Clear(*requests)


class Notice(NamedTuple):
    """A request is expected at about the time `due`. Ids rise in order of issue."""

    id: int
    point: int
    due: float
    sign: int
    issued: float


class _Queue(NamedTuple):
    now: float
    pending: Mapping[int, Request]  # by id, oldest first
    arrived: Sequence[Request] = ()
    cancelled: Sequence[Request] = ()


class View(_Queue):
    """The present: `now`, and the `pending` requests by id.

    `arrived`, `cancelled`, `issued` and `closed` hold what is new since the agent's last move.
    """

    expected: Mapping[int, Notice] = MappingProxyType({})
    """The open notices, by id."""
    issued: Sequence[Notice] = ()
    closed: Sequence[tuple[Notice, bool]] = ()
    """Each with whether its request came. Otherwise it was withdrawn."""


@dataclass(frozen=True, init=False)
class Problem:
    """What is known beforehand. `rates`, `requests` and `timetable` are for `informed` agents.

    `signed` and `penalty` are short for those fields of `variant`, as arguments too.
    """

    metric: Metric
    variant: Variant
    end: str
    rng: np.random.Generator
    rates: np.ndarray | None
    requests: int | None
    period: float | None
    """With which arrivals may repeat. Each period begins at a multiple of it."""
    timetable: Timetable | None

    def __init__(
        self,
        metric: Metric,
        signed: bool | EllipsisType = ...,
        penalty: float | EllipsisType | None = ...,
        end: str = "hidden",
        rng: np.random.Generator | None = None,
        rates: np.ndarray | None = None,
        requests: int | None = None,
        *,
        variant: Variant = PAPER,
        period: float | None = None,
        timetable: Timetable | None = None,
    ) -> None:
        if signed is not ...:
            variant = replace(variant, signed=signed)
        if penalty is not ...:
            variant = replace(variant, penalty=penalty)
        rng = rng or np.random.default_rng()
        vars(self).update(
            metric=metric, variant=variant, end=end, rng=rng, rates=rates, requests=requests
        )
        vars(self).update(period=period, timetable=timetable)

    @property
    def signed(self) -> bool:
        return self.variant.signed

    @property
    def penalty(self) -> float | None:
        return self.variant.penalty


class Progress(NamedTuple):
    """For drawing: how full the counter of each edge of a tree is, by the edge's lower vertex."""

    tree: Tree
    vertex: Sequence[int]  # where each point of the metric sits in the tree
    filled: list[float]


class Agent(ABC):
    """An online algorithm. Write `act`; extend `reset` if it keeps state."""

    informed = False
    """It is told the arrival rates and the number of requests. Tables mark such agents."""
    listens = False
    """It is woken whenever a notice is issued or withdrawn. Any agent may read `view.expected`."""
    needs_all_points = False
    """It reads the whole metric beforehand, so a live `Matcher` cannot show it new places."""
    forgets = False
    """It looks up only pending and recent places, so a live `Matcher` may drop the others."""

    supports: Collection[str] = ("signed", "penalty")
    """The fields of `Variant` that it can play. A problem that uses any other is refused."""

    unsaved: Collection[str] = ()
    """Attributes that play does not change, such as weights. A saved `Matcher` leaves them out."""

    name = "Agent"
    """What messages and tables call it. A subclass gets its class name."""
    settings: Mapping[str, Any] = {}
    """What was chosen for it, to be shown beside its score."""
    problem: Problem

    def __init_subclass__(cls) -> None:
        cls.name = vars(cls).get("name", cls.__name__)

    def refusal(self, problem: Problem, requests: int) -> str | None:
        """Why the agent cannot play this problem at this size, or None if it can."""
        return None

    def reset(self, problem: Problem) -> None:
        """Begin an episode."""
        self.problem = problem

    @abstractmethod
    def act(self, view: View) -> Move:
        """Choose a move. Called after each move and wait, and whenever someone comes or goes."""

    def distance(self, u: Request, v: Request) -> float:
        return self.problem.metric.distance(u.point, v.point)

    def play_whole(self, instance: Instance, end: str) -> Result | None:
        """The very result that its moves would give, if it has a quicker way to get that."""
        return None

    def clears_in(self, variant: Variant) -> bool:
        """Whether it has its own rule for clearing here, so that `Clearing` should leave it be."""
        return False

    def remembered_points(self) -> Iterable[int]:
        """For an agent that `forgets`: the points of served requests that it still needs."""
        return ()

    def state_key(self, view: View) -> Any:
        """All that its later moves depend on, if it has finitely many states on a few points.

        `exact_ratio` needs it, and asks while the agent waits, which may be long after its last
        move.

        Args:
            view: The queue. The points of its requests, in order, need not be in the key.

        Returns:
            Numbers, tuples, lists, sets or dicts, with times counted from `view.now`. Floats are
            rounded. None says that the agent has no such key.
        """
        return None

    def progress(self, now: float) -> Progress | None:
        """Counters to draw on the metric, if the agent keeps any."""
        return None
