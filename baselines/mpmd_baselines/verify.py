"""The paper's claims, checked on fresh instances."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from mpmd_baselines.catalog import make
from mpmd_baselines.clearing import doubled
from mpmd_baselines.guard import Guard
from mpmd_baselines.tree.agent import TreeAlgorithm
from mpmd_baselines.tree.counters import levels
from mpmd_gym import (
    Agent,
    Clear,
    Coordinates,
    Instance,
    Line,
    Match,
    Metric,
    Move,
    Tree,
    View,
    Wait,
    embed,
    online_floor,
    online_optimum,
    optimum,
    play,
    solve_game,
    workload,
)
from mpmd_gym.support import progress
from mpmd_gym.support.checks import whole_number
from mpmd_gym.support.formats import Format
from mpmd_gym.toolkit.episodes import ENDS, LowerBound

FORMAT = Format("verify")
_DRAWS = 48  # `_embedding` explains these three
_CAP = 3
_BY_CHANCE = 2.55
_EVEN_POINTS = 320
_ON_TWO_POINTS = 3  # the best deterministic competitive ratio
_FINE_TICKS = 64  # between those two
_FLOOR_EPISODES = 48  # `_floor` explains these two
_FLOOR_ERRORS = 6
Measures = Iterator[tuple[str, float, float]]  # a claim, what was measured, and its bound


class Check(NamedTuple):
    claim: str
    worst: float
    bound: float

    @property
    def holds(self) -> bool:
        return self.worst <= self.bound * (1 + 1e-9)


class Counted(TreeAlgorithm):
    """The tree algorithm, played move by move so that its counters can be read afterwards."""

    def play_whole(self, instance: Instance, end: str) -> None:
        return None

    def totals(self, now: float) -> np.ndarray:
        """The paper's yᵤ, or yᵤ⁺ + yᵤ⁻: all that each vertex's counters have ever risen."""
        return (self.edges["spent"] + levels(self.edges, now)).sum(axis=0)


def verify(
    trials: int = 200, seed: int = 0, algorithm: Callable[[], Counted] = Counted
) -> list[Check]:
    """Each claim, with the worst value met in so many trials."""
    rng = np.random.default_rng(whole_number("seed", seed))
    worst: dict[str, Check] = {}
    for trial in progress.track(range(whole_number("trials", trials, 1)), "Verifying"):
        groups = [_on_trees(rng, signed, algorithm) for signed in (False, True)]
        groups += [_embedding(rng, _metric(rng, trial))] if trial % 20 == 0 else []
        groups += [_floor(rng)] if trial % 20 == 0 else []
        groups += [_penalty(rng), _lower_bounds(rng), _guard(rng), _two_points(rng)]
        groups += [_best_on_two_points()] if trial == 0 else []
        for claim, value, bound in (measure for group in groups for measure in group):
            if claim not in worst or value > worst[claim].worst:
                worst[claim] = Check(claim, float(value), bound)
    return list(worst.values())


def to_dict(checks: list[Check], seed: int) -> dict[str, Any]:
    rows = [check._asdict() | {"holds": check.holds} for check in checks]
    return FORMAT.stamp({"seed": seed, "checks": rows})


def _over(a: float, b: float) -> float:
    return a / b if b else math.inf if a > 1e-12 else 0.0


def _sample(
    rng: np.random.Generator, family: str, signed: bool, penalty: float | None = None
) -> Instance:
    options = {
        "points": int(rng.integers(2, 20)),
        "requests": 2 * int(rng.integers(1, 16)),
        "penalty": penalty,
    }
    source = workload(
        f"{'MBPMD' if signed else 'MPMD'}-{family}-v0", rate=10 ** rng.uniform(-1, 2), **options
    )
    return source.sample(int(rng.integers(2**62)))


def _on_trees(rng: np.random.Generator, signed: bool, algorithm: Callable[[], Counted]) -> Measures:
    instance = _sample(rng, "Tree", signed)
    agent = algorithm()
    name = "MBPMD" if signed else "MPMD"
    result = play(agent, instance, "hidden")
    y, h = agent.totals(result.left.max()), agent.tree.height
    yield f"{name}: connection / Σy", _over(result.connection, y.sum()), 0.5
    yield f"{name}: delay / Σy", _over(result.delay, y.sum()), 2
    shuffled = rng.permutation(len(instance))
    arbitrary = shuffled[np.argsort(instance.signs[shuffled], kind="stable")].reshape(2, -1).T
    for pairs in (np.array([pair[:2] for pair in optimum(instance).pairs]), arbitrary):
        x, connection, delay = _charges(agent.tree, instance, pairs)
        yield f"{name}: yᵤ / (xᵤ + x′ᵤ), at any vertex", max(map(_over, y, x)), 4 if signed else 2
        yield f"{name}: Σ(xᵤ + x′ᵤ) / (SOL_d + h·SOL_t)", _over(x.sum(), connection + h * delay), 1
        yield (
            f"{name}: cost / (SOL_d + h·SOL_t)",
            _over(result.cost, connection + h * delay),
            10 if signed else 5,
        )


def _charges(tree: Tree, instance: Instance, pairs: np.ndarray) -> tuple[np.ndarray, float, float]:
    """A solution's xᵤ + x′ᵤ for each vertex, and its connection and delay costs."""
    below = np.eye(tree.size, dtype=bool)  # below[v, u]: v is in the subtree of u
    for v in tree.order[1:]:
        below[v] |= below[tree.parent[v]]
    first, second = np.sort(pairs).T
    waits = instance.time[second] - instance.time[first]
    older = below[instance.point[first]]
    crossings = (older ^ below[instance.point[second]]).sum(axis=0) * tree.weight
    return waits @ older + crossings, crossings.sum(), waits.sum()


def _metric(rng: np.random.Generator, trial: int) -> Metric:
    """Evenly spaced points come first: any fixed tree stretches some neighbours among them."""
    n = int(rng.integers(2, 48))
    if trial == 0:
        return Line(range(_EVEN_POINTS))
    return Line(2 ** rng.uniform(0, 40, n)) if trial % 60 == 20 else Coordinates(rng.random((n, 2)))


def _best_on_two_points() -> Measures:
    """Emek, Shapiro and Wang (2019) prove that the best deterministic ratio there is 3."""
    game = solve_game(Line([0, _FINE_TICKS]))
    yield "two points: the game's value", game.value, _ON_TWO_POINTS
    yield "two points: 3 / the game's value", _ON_TWO_POINTS / game.value, 1
    yield "two points: the game's proved lower bound", game.lower, _ON_TWO_POINTS


def _two_points(rng: np.random.Generator) -> Measures:
    count = 2 * int(rng.integers(1, 16))
    times = np.cumsum(rng.exponential(10 ** rng.uniform(-1.5, 0.5), count))
    instance = Instance(Line([0, 1]), rng.integers(2, size=count), times)
    ratio = _over(play(make("work-function"), instance).cost, optimum(instance).cost)
    yield "two points: work-function's cost / optimum", ratio, _ON_TWO_POINTS


def _embedding(rng: np.random.Generator, metric: Metric) -> Measures:
    """The paper's claim is about each pair's expected stretch, which cannot be measured as it is.

    The j-th nearest centre parts two points at radius r with density at most 1/(j·r·ln 2), over a
    range of r no longer than their distance, and they then end at most 16r apart. So the expected
    stretch is at most 16·Hₙ/ln 2, where Hₙ = 1 + 1/2 + … + 1/n.

    But a close pair is now and then parted at the very top, and one such draw can carry a mean far
    past that. So each stretch is capped at three times the bound, which can only lower its
    expectation. By Chernoff's bound, the mean of 48 capped draws then passes 2.55 times the bound
    with a chance of about 10⁻¹² at most, for each pair.
    """
    n = metric.size
    pairs = np.triu_indices(n, 1)
    distances = metric.distances(range(n))[pairs]
    total = np.zeros(len(pairs[0]))
    bound = 16 / math.log(2) * sum(1 / j for j in range(1, n + 1))
    for _ in range(_DRAWS):
        tree, vertex = embed(metric, rng)
        stretch = tree.distances(vertex, vertex)[pairs] / distances
        total += np.minimum(stretch / bound, _CAP)
        yield "embedding: distance / tree distance", _over(1, stretch.min()), 1
        yield "embedding: least stretch of any pair", stretch.min(), 1
        yield "embedding: depth / log₂ n", (tree.height - 1) / math.log2(n), 1
    yield "embedding: a pair's mean capped stretch / (16·Hₙ/ln 2)", total.max() / _DRAWS, _BY_CHANCE


class _Erratic(Agent):
    """Makes any legal move, or waits, at random."""

    def act(self, view: View) -> Move:
        rng = self.problem.rng
        waiting = list(view.pending.values())
        if not waiting or rng.random() < 0.2:
            return Wait()
        u, v = (waiting[i] for i in rng.integers(len(waiting), size=2))
        if u.fits(v):
            return Match(u, v)
        return Clear(u) if self.problem.penalty else Wait(view.now + rng.exponential())


def _guard(rng: np.random.Generator) -> Measures:
    penalty = 10 ** rng.uniform(-1.5, 0.5) if rng.random() < 0.3 else None
    instance = _sample(rng, "Tree", rng.random() < 0.5, penalty)
    end = str(rng.choice(ENDS))
    seed = int(rng.integers(2**62))
    factor = rng.choice([1, 1.25, 2])
    allowance = rng.choice([0, 0.5])
    guarded, fallback = (
        play(agent, instance, end, seed).cost
        for agent in (Guard(_Erratic(), make("tree"), factor, allowance), make("tree"))
    )
    bound = factor * fallback + allowance
    yield "guard: cost / (factor × the fallback's + allowance)", _over(guarded, bound), 1


def _floor(rng: np.random.Generator) -> Measures:
    """The claim is about an expectation, so the floor's mean is allowed six standard errors."""
    penalty = 10 ** rng.uniform(-1, 0.5) if rng.random() < 0.5 else None
    family = rng.choice(["Tree", "Line", "Plane"])
    world = int(rng.integers(2**62))
    source = workload(f"MPMD-{family}-v0", points=6, world=world, penalty=penalty)
    episodes = [source.sample(int(seed)) for seed in rng.integers(2**62, size=_FLOOR_EPISODES)]
    floors = np.array(list(map(online_floor, episodes)))
    least = floors.mean() - _FLOOR_ERRORS * floors.std(ddof=1) / math.sqrt(len(floors))
    yield "floor: its mean less chance / the online optimum", least / online_optimum(episodes[0]), 1


def _penalty(rng: np.random.Generator) -> Measures:
    penalty = 10 ** rng.uniform(-1.5, 0.5)
    instance = _sample(rng, "Plane", rng.random() < 0.5, penalty)
    twice = doubled(instance)
    yield (
        "penalty: optimum on two copies / optimum",
        _over(optimum(twice).cost, optimum(instance).cost),
        2,
    )
    yield (
        "penalty: cost / cost on two copies",
        _over(*(play(make("greedy"), each).cost for each in (instance, twice))),
        1,
    )


def _lower_bounds(rng: np.random.Generator) -> Measures:
    n = 2 * int(rng.integers(8, 200))
    r = int(rng.integers(1, 5))
    rho = rng.uniform(2, 5)
    a = rng.uniform(0.02, 1)
    seed = int(rng.integers(2**62))
    plain, signed = (
        optimum(LowerBound(signs, n, r, rho, a).sample(seed)).cost for signs in (False, True)
    )
    yield "lower bound, MPMD: optimum / (2ar + 1)", plain / (2 * a * r + 1), 1
    arrivals = 2 * a * sum((2 / rho) ** (i - j - 1) for i in range(1, r + 1) for j in range(i))
    yield (
        "lower bound, MBPMD: optimum / (√(r + 1) + 2a·ΣΣ(2/ρ)^k)",
        signed / (math.sqrt(r + 1) + arrivals),
        1,
    )
