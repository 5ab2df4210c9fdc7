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
    """One arrival, such as a player or a rider.

    Args:
        id: It rises in order of arrival.
        point: Its place, as a point of the metric.
        time: When it arrived.
        sign: +1 or -1, or 0 in a problem without signs.
    """

    id: int
    point: int
    time: float
    sign: int

    def fits(self, other: "Request") -> bool:
        """Whether the two may be matched."""
        return fits(self.sign, other.sign) and self.id != other.id


class Match(NamedTuple):
    """Match two pending requests now.

    Args:
        first: One from `view.pending`.
        second: Another, of the opposite sign if there are signs.
    """

    first: Request
    second: Request


class Group(tuple[Request, ...]):
    """Serve some pending requests together, now.

    Args:
        requests: From `view.pending`, as many as the variant's `group` says.
    """

    def __new__(cls, requests: Iterable[Request]) -> "Group":
        return super().__new__(cls, requests)

    @property
    def requests(self) -> tuple[Request, ...]:
        return tuple(self)

    def __repr__(self) -> str:
        return f"Group({list(self)!r})"


class Clear(NamedTuple):
    """Let one pending request go now, for the penalty.

    Args:
        request: One from `view.pending`.
    """

    request: Request


class Wait(NamedTuple):
    """Let time pass. The wait ends early if someone arrives or gives up.

    Args:
        until: A time on the clock, and no length of time. By default it waits for the next arrival.
    """

    until: float = math.inf


Service = Match | Group | Clear  # each is a tuple of the requests that leave
Move = Service | Wait


def service_of(requests: Sequence[Request]) -> Service:
    """The move that lets just these requests go."""
    if len(requests) > 2:
        return Group(requests)
    return Match(*requests) if len(requests) == 2 else Clear(*requests)


class Notice(NamedTuple):
    """Word that a request is expected. It may be false.

    Args:
        id: It rises in order of issue.
        point: Where the request is expected.
        due: About when.
        sign: The request's sign, or 0.
        issued: When the notice was given.
    """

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
    """The present, as an agent sees it. With notices it also has `expected`, `issued` and `closed`.

    Args:
        now: The time.
        pending: Those who wait, by id, the oldest first.
        arrived: Those who have come since the agent's last move.
        cancelled: Those who have given up since then.
    """

    expected: Mapping[int, Notice] = MappingProxyType({})
    """The open notices, by id."""
    issued: Sequence[Notice] = ()
    closed: Sequence[tuple[Notice, bool]] = ()
    """Each with whether its request came. Otherwise it was withdrawn."""


@dataclass(frozen=True, init=False)
class Problem:
    """What an agent knows before an episode begins.

    Args:
        metric: The points and their distances.
        signed: Short for that field of `variant`.
        penalty: Short for that field of `variant`.
        end: "hidden" or "settle".
        rng: For the agent's own random choices.
        rates: Each point's arrival rate. Only `informed` agents get this and the next.
        requests: How many will come.
        variant: The rules that are in force.
        period: The time after which arrivals may repeat.
        timetable: For `informed` agents, the arrivals that do repeat.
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
    """For drawing: how full the counter of each edge of a tree is.

    Args:
        tree: The tree on which the agent plays.
        vertex: Where each point of the metric sits in it.
        filled: From 0 to 1, by each edge's lower vertex.
    """

    tree: Tree
    vertex: Sequence[int]  # where each point of the metric sits in the tree
    filled: list[float]


class Agent(ABC):
    """An online algorithm. Write `act`; extend `reset` if it keeps state.

    Example:
        >>> import mpmd_gym
        >>> class Hasty(mpmd_gym.Agent):
        ...     def act(self, view):
        ...         waiting = list(view.pending.values())
        ...         return mpmd_gym.Match(*waiting[:2]) if len(waiting) > 1 else mpmd_gym.Wait()
        >>> instance = mpmd_gym.Instance(mpmd_gym.Line([0, 5]), point=[0, 1], time=[0, 2])
        >>> mpmd_gym.play(Hasty(), instance).cost
        7.0
    """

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
        """Whether the agent can play a problem at all.

        Args:
            problem: What would be known beforehand.
            requests: How many the episode has, or 0 if that is unknown.

        Returns:
            The reason why it cannot, with a way round; or None if it can.
        """
        return None

    def reset(self, problem: Problem) -> None:
        """Begin an episode.

        Args:
            problem: What is known beforehand. It is kept as `self.problem`.
        """
        self.problem = problem

    @abstractmethod
    def act(self, view: View) -> Move:
        """Choose a move. It is called after each move and wait, and whenever someone comes or goes.

        Args:
            view: The time, who waits, and what has happened since the last move.

        Returns:
            A `Match`, a `Group`, a `Clear` or a `Wait`.
        """

    def distance(self, u: Request, v: Request) -> float:
        """How far apart two requests are.

        Args:
            u: One request.
            v: The other.

        Returns:
            What matching them would cost.
        """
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
