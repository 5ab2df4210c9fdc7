"""Compiling beforehand: each part does, at a tiny size, everything that needs its compiled code.

`python -m mpmd_agents.compiling FOLDER` also copies that code into a folder, for a wheel. It then
has only the libraries that `build_backend.py` asks for, so it cannot import the training recipes.
"""

import gc
import shutil
import sys
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from mpmd_agents.evaluation.adversary.exact import exact_ratio
from mpmd_agents.policies import value_network
from mpmd_agents.policies.adapters import FunctionAgent
from mpmd_agents.policies.adversary_policy import AdversaryPolicy
from mpmd_agents.policies.policy import Policy
from mpmd_agents.policies.pretrained import shipped
from mpmd_agents.policies.prices import Cells, Prices
from mpmd_agents.policies.value_network import Weights
from mpmd_agents.policies.values import Reading, Values
from mpmd_agents.registry import NAMES, SHIPPED, load
from mpmd_agents.training import stretches
from mpmd_agents.training.demonstrations import demonstrate
from mpmd_baselines import Guard
from mpmd_gym import (
    AgentPolicy,
    Coordinates,
    Instance,
    Line,
    Matcher,
    Matrix,
    MpmdError,
    Variant,
    online_floor,
    online_optimum,
    optimum,
    play,
    solve_game,
    workload,
)
from mpmd_gym.support.checks import one_of
from mpmd_gym.support.compiled import IS_ON, backend, store
from mpmd_gym.support.parallel import Workers
from mpmd_gym.toolkit.episodes import PATTERNS, refusal
from mpmd_gym.toolkit.learning import ADAPTIVE, CANDIDATES

_GROUPS: dict[str, Any] = {"group": 3}
_LIMITS: dict[str, Any] = {"penalty": 1, "patience": 1, "max_wait": 1}
_RULES = [name for name in NAMES if name not in ("worth", *SHIPPED)]


def _sample(env: str = "MPMD-Line-v0", requests: int = 36, **options: Any) -> Instance:
    return workload(env, requests=requests, **options).sample(0)


def _play(names: Iterable[Any], *instances: Instance, end: str = "settle") -> None:
    for agent in (load(name) if isinstance(name, str) else name for name in names):
        for instance in instances:
            if not refusal(agent, instance, end):
                play(agent, instance, end)


def _live(names: Iterable[str], **options: Any) -> None:
    for agent in map(load, names):
        if not agent.informed and set(options) <= set(agent.supports):
            Matcher(agent, Line([0, 1]), period=1, **options)


def _vector_env(actions: str, count: int = 1, **options: Any) -> Any:
    envs: Any = gym.make_vec(
        "MPMD-Tree-v0", count, actions=actions, reward="shaped", requests=36, **options
    )
    envs.reset(seed=0)
    while not envs.step(envs.action_space.nvec - 1)[2].any():
        pass
    return envs


def _envs(actions: str, **options: Any) -> None:
    _vector_env(actions, 2, **options).driver.prepare()
    _vector_env(actions, **options)
    gym.make_vec("MPMD-Tree-v0", 1, actions=actions, **options).reset()
    env: Any = gym.make("MPMD-Tree-v0", actions=actions, requests=36, **options)
    env.reset(seed=0)
    env.step(0)
    env.unwrapped.fork(0).step(0)
    Matcher(FunctionAgent(lambda observation, mask: 0, actions), **options)


def _learning() -> None:
    _vector_env("adaptive", 2)  # whose arrays are laid out otherwise than those of one env
    _play(["worth", shipped(Variant())], _sample())
    load("pretrained").choose(np.zeros(ADAPTIVE.size), np.ones(ADAPTIVE.actions))  # type: ignore[attr-defined]


def _rivals() -> None:
    _play(["tree", "greedy", "threshold", "batch"], _sample(), _sample("MPMD-Tree-v0"))
    _play(["batch@period=1e6"], _sample())  # it leaves a long queue to settle
    _live(["batch"])
    for instance in (_sample("MPMD-Tree-v0"), workload("MPMD-LowerBound-v0").sample(0)):
        optimum(instance)
    online_floor(_sample())


def _adaptive_pairs() -> None:
    _learning()
    _envs("adaptive")
    _play(["pretrained"], _sample())
    _live(["pretrained", "worth"])


def _adaptive_groups() -> None:
    _envs("adaptive", **_GROUPS)
    _play(["pretrained", "worth", shipped(Variant(group=3))], _sample(**_GROUPS))


def _candidates() -> None:
    _envs("candidates")
    layer = np.zeros((CANDIDATES.size, CANDIDATES.actions)), np.zeros(CANDIDATES.actions)
    _play([policy := Policy([layer], [], True, {})], _sample())
    Matcher(policy)


def _queue() -> None:
    _envs("queue")
    _envs("queue", **_GROUPS)
    for variant in ({}, _GROUPS):
        gym.make("MPMD-Line-v1", actions="queue", history=1, requests=6, **variant).reset(seed=0)
        function = FunctionAgent(lambda _, mask: mask.argmax(), "queue-v1", history=1)
        _play([function], _sample(requests=6, **variant))


def _prices() -> None:
    instance = _sample("MPMD-Line-v1", arrivals="timetable", world=0)
    cells = Cells(np.zeros((1, 1)), np.arange(0))
    prices = Prices(np.ones((1, 1, 1)), cells, instance.period or 0.0, quiet=1.0)
    _play([prices], instance)
    Matcher(prices, period=prices.period)


def _values() -> None:
    instance = _sample()
    weights = Weights(*(np.zeros(shape, np.float32) for shape in Weights.shapes(2)))
    values = Values(weights, Reading(4, 1.0, signed=False, periodic=False))
    stretches.draw([stretches.Stream.of(instance, values)], 4, np.random.default_rng(0))
    _play([values], instance)
    Matcher(values)
    values.value_at(instance, 0, instance.time[0])
    value_network.measure_age(
        0.0, 1.0, 0.0, np.zeros((value_network.MEASURES, 2), np.float32)[:, 0]
    )
    value_network.squeezed(1.0, 1.0)


def _rules() -> None:
    _rivals()
    _play(_RULES, _sample(), _sample(penalty=1), _sample(**_LIMITS), _sample(**_GROUPS))
    _live(_RULES, penalty=1, max_wait=1)
    env: Any = gym.make("MPMD-Line-v0", actions="exact", reward="shaped", requests=6, **_GROUPS)
    policy = AgentPolicy(load("greedy"), env)
    _ = env.reset(seed=0)
    while not env.step(policy())[2]:
        pass
    _play(["stilts", "holding"], _sample(), end="hidden")


def _guard() -> None:
    guard = Guard(load("greedy"), load("tree"))
    _play([guard], _sample())
    guard.fallback_cost  # noqa: B018
    Matcher(guard, Line([0, 1]))
    demonstrate("MPMD-Line-v0", episodes=1, requests=6)


def _game() -> None:
    solve_game(Line([0, 2]))
    for name in ("work-function", "greedy"):
        exact_ratio(name, Line([0, 2]))
    always_match = np.zeros((5, 2), np.float32), np.array([0, 1], np.float32)
    policy = AdversaryPolicy([always_match], "ReLU", Line([0, 2]).distances([0, 1]))
    exact_ratio(policy, Line([0, 2]))
    Matcher(policy, Line([0, 2]))


def _optima() -> None:
    _sample("MPMD-Line-v1", notice=1)
    for pattern in PATTERNS:
        _sample(arrivals=pattern)
    for problem in ("MPMD", "MBPMD"):
        optimum(workload(f"{problem}-LowerBound-v0").sample(0))
        for family in ("Line", "Tree", "Plane"):
            optimum(_sample(f"{problem}-{family}-v0", 200, points=200))
    optimum(_sample("MPMD-Plane-v0", 600, points=9_000))
    towns = np.random.default_rng(0).random((602, 2)) + 100 * (np.arange(602) % 2)[:, None]
    optimum(Instance(Coordinates(towns), range(602), np.zeros(602)))
    optimum(_sample(**_LIMITS))
    small = _sample(points=3)
    online_optimum(small)
    Matrix(small.metric.distances(range(3)))
    optimum(_sample(requests=6, **_GROUPS))
    optimum(_sample(**_GROUPS), time_limit=1)


Part = Callable[[], None]
SELECTIONS: dict[str, list[Part]] = {  # the longest part first
    "all": [
        _adaptive_pairs,
        _rules,
        _adaptive_groups,
        _queue,
        _optima,
        _candidates,
        _guard,
        _prices,
        _values,
        _game,
    ],
    "training": [_learning, _rivals],
    "optima": [_optima],
}


def _run(part: Part) -> tuple[set[Path], set[str]]:
    backend.notice.is_due = False
    gc.set_threshold(100_000)  # the compiler makes millions of objects, and keeps most
    part()
    return store.USED, store.LOST


def compile_all(selection: str, workers: Workers) -> tuple[set[Path], set[str]]:
    """The files that hold the code afterwards, and the names of any that could not be written."""
    if not IS_ON:
        raise MpmdError("NUMBA_DISABLE_JIT is set, so nothing is compiled; unset it")
    tasks = [partial(_run, part) for part in SELECTIONS[one_of("selection", selection, SELECTIONS)]]
    with warnings.catch_warnings():  # joblib takes a compiler's growing memory for a leak
        warnings.filterwarnings("ignore", "A worker stopped")
        used, lost = zip(*workers.map(tasks, "Compiling", heavy=True), strict=True)
    return set().union(*used), set().union(*lost)


if __name__ == "__main__":
    from mpmd_agents import compiling  # so that the workers can import its functions

    for path in compiling.compile_all("all", Workers())[0]:
        shutil.copy(path, sys.argv[1])
