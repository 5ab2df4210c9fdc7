"""The env that hides nothing of the present, and allows every move."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from mpmd_gym.engine.ownership import own_agent
from mpmd_gym.engine.play import ask, begin
from mpmd_gym.engine.stepper import InstanceStepper
from mpmd_gym.envs.base import MatchingEnv, Setup, info_of, no_episode
from mpmd_gym.problem.agent import Agent, Clear, Group, Move, Request, Wait, service_of
from mpmd_gym.problem.metrics import group_search
from mpmd_gym.problem.result import Result
from mpmd_gym.problem.variant import fits, wait_costing
from mpmd_gym.support.checks import whole_number
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.workloads.base import variant_of

WAIT, MATCH, CLEAR = range(3)
_LARGEST = 2**31 - 1


class ExactEnv(MatchingEnv):
    """See every pending request; match any pair, or wait for any time.

    ## Actions
    `{"move": 0, "until": t}` waits until time t or the next arrival.
    `{"move": 1, "requests": [i, j]}` matches two requests by id, or as many as a group holds.
    `{"move": 2, "requests": [i, i]}` clears one. An illegal action waits for the next arrival.

    ## Observations
    `now`, and `pending` with a row of id, point, time and sign for each request, oldest first.
    In -v1 also `expected`, with a row of id, point, due and sign for each open notice.

    ## Reward
    Minus the cost since the last step, unless `reward` is "shaped".

    ## End
    The episode terminates when every request is served. It is never truncated.

    ## Info
    `action_mask`, `masked`, `forced`, and so far `cost`, `connection`, `delay` and `penalty`.

    ## Arguments
    Those of the workload, `end`, `actions` and `reward`. See docs/environments.md.
    """

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        clock = spaces.Box(-np.inf, np.inf, (), np.float64)
        low = np.array([0, 0, -np.inf, -1])
        high = np.array([_LARGEST, _LARGEST, np.inf, 1])
        request = spaces.Box(low, high, dtype=np.float64)
        self._listens = setup.actions != "exact"
        rows = {name: spaces.Sequence(request, stack=True) for name in ("pending", "expected")}
        if not self._listens:
            del rows["expected"]
        self.observation_space = spaces.Dict(now=clock, **rows)  # type: ignore[arg-type]
        ids = spaces.Box(0, _LARGEST, (variant_of(setup.workload).group,), np.int64)
        self.action_space = spaces.Dict(move=spaces.Discrete(3), requests=ids, until=clock)

    def _begin(self) -> dict[str, Any]:
        self._stepper = InstanceStepper(self.instance, self.end, self._listens)
        self._paid = 0.0
        return self._observe()

    def _observe(self) -> dict[str, Any]:
        queue = self._stepper.queue[: len(self._stepper.pending)]
        pending = np.column_stack([queue[name] for name in Request._fields])
        seen = {"now": np.array(self._stepper.now), "pending": pending}
        if self._listens:
            notices = [notice[:4] for notice in self._stepper.expected.values()]
            seen["expected"] = np.array(notices, float).reshape(-1, 4)
        return seen

    def action_masks(self) -> np.ndarray:
        """Whether there is a legal wait, match and clear."""
        if not hasattr(self, "instance"):
            raise no_episode()
        may_clear = bool(self._stepper.pending) and self.instance.penalty is not None
        return np.array([True, _has_match(self._stepper), may_clear])

    def step(
        self, action: Mapping[str, Any]
    ) -> tuple[dict[str, Any], float, bool, bool, dict[str, Any]]:
        if not self._playing:
            raise no_episode()
        stepper = self._stepper
        move = self._decode(action)
        masked = stepper.objection(move) is not None
        move = Wait() if masked else move
        forced = not stepper.over and (stepper.is_endless(move) or stepper.out_of_moves)
        if forced:
            _finish(stepper)
        elif not stepper.over:
            stepper.apply(move)
        costs = stepper.costs
        self._playing = not stepper.over
        reward = self._paid - costs["cost"]
        self._paid = costs["cost"]
        if self._shaping:
            schedules: Any = stepper.schedule.reshape(1, -1)
            rewards = np.array([reward])
            cost, shaping = self._shaping.parts_by_count(stepper.episodes, schedules, rewards)
            reward = (shaping - cost).item()
        if self.render_mode == "human":
            self.render()
        return (
            self._observe(),
            reward,
            stepper.over,
            False,
            info_of(self.action_masks(), masked, bool(forced), costs.values()),
        )

    def _decode(self, action: Mapping[str, Any]) -> Any:
        try:
            if action["move"] == WAIT:
                return Wait(float(action.get("until", math.inf)))
            requests: Any = [self._stepper.pending.get(int(i)) for i in action["requests"]]
            if action["move"] == MATCH:
                return Group(requests)
            return Clear(requests[0]) if action["move"] == CLEAR else None
        except (KeyError, IndexError, TypeError, ValueError):
            raise MpmdError(
                f'{action!r} is no action; give {{"move": 0, "until": t}} or '
                f'{{"move": 1, "requests": [i, j]}}'
            ) from None

    def _position(self) -> tuple[int, float]:
        return self._stepper.count, self._stepper.now

    def _take_future(self) -> None:
        self._stepper = self._stepper.with_future(self.instance)

    def _so_far(self) -> tuple[float, Result]:
        return self._stepper.now, self._stepper.result()


def _has_match(stepper: InstanceStepper) -> bool:
    """Off a line, it may overlook a group that keeps within a maximum distance."""
    queue = stepper.queue[: len(stepper.pending)]
    variant = stepper.variant
    if len(queue) < variant.group:
        return False
    if variant.max_distance == math.inf:
        return fits(queue["sign"].min(), queue["sign"].max())
    return any(len(_nearest_match(stepper, request)) > 1 for request in stepper.pending.values())


def _nearest_match(stepper: InstanceStepper, request: Request) -> list[Request]:
    """The request with its nearest partners, or alone if it has too few."""
    others = [v for v in stepper.pending.values() if request.fits(v)]
    variant = stepper.variant
    points = np.array([other.point for other in others], np.int64)
    if variant.group == 2:
        away = stepper.metric.distances([request.point], points)[0]
        chosen = [away.argmin()] if others and away.min() <= variant.max_distance else []
    else:
        among = points, np.zeros(len(points)), variant.group - 1, variant.max_distance
        chosen = group_search.cheapest(stepper.metric.packed, request.point, *among).tolist()
    return [request, *(others[i] for i in chosen)]


def _finish(stepper: InstanceStepper) -> None:
    """Serve everyone for an agent that stalls, by moves that it could have made itself.

    Waiting forever must not reveal the end for free, so the queue first waits until that costs
    each request several times the queue's width. Then the oldest takes its nearest partners, again
    and again.
    """
    points = [request.point for request in stepper.pending.values()]
    width = stepper.metric.distances(points[:1], points).max(initial=0)
    until = stepper.now + wait_costing(
        stepper.variant, 4 * max(width, stepper.variant.penalty or 0)
    )
    while stepper.wait(until) and stepper.pending:  # someone gave up, and the clock stopped early
        pass
    while not stepper.over:
        oldest = next(iter(stepper.pending.values()), None)
        leaving = _nearest_match(stepper, oldest) if oldest else []
        is_legal = len(leaving) > (0 if stepper.variant.penalty else 1)
        stepper.apply(service_of(leaving) if is_legal else Wait())


class AgentPolicy:
    """Plays an agent through an env with `actions="exact"`. Call it for each action.

    Args:
        agent: Any agent.
        env: The env, which may be wrapped.
        seed: For the agent's own random choices.
    """

    def __init__(self, agent: Agent, env: Any, seed: int = 0) -> None:
        if not isinstance(env.unwrapped, ExactEnv):
            raise MpmdError('an agent needs the exact actions; make the env with actions="exact"')
        self.agent = own_agent(agent, self)
        self.env = env.unwrapped
        self.seed = whole_number("seed", seed)
        self._stepper: InstanceStepper | None = None

    def __call__(self, observation: Any = None) -> dict[str, Any]:
        env = self.env
        if not hasattr(env, "instance"):
            raise no_episode()
        if self._stepper is not env._stepper:  # the env was reset
            self._stepper = env._stepper
            env.agent = self.agent
            begin(self.agent, env.instance, env.end, self.seed)
            self._move: Move | None = None
        stepper = env._stepper
        last = self._move
        is_asleep = isinstance(last, Wait) and last.until > stepper.now and not stepper.has_changed
        if stepper.over:
            move: Move = Wait()
        elif (
            isinstance(last, Wait) and is_asleep and stepper.has_notices and not self.agent.listens
        ):
            move = last
        else:
            move = self._move = ask(self.agent, stepper)
        size = env.instance.variant.group
        if isinstance(move, Wait):
            until = np.array(float(move.until))
            return {"move": WAIT, "requests": np.zeros(size, np.int64), "until": until}
        return {
            "move": CLEAR if isinstance(move, Clear) else MATCH,
            "requests": np.resize([request.id for request in move], size),
            "until": np.array(0.0),
        }
