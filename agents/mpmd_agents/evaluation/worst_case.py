"""A search for the small instance on which an agent does worst."""

import math
from typing import Any, NamedTuple

import numpy as np

from mpmd_agents.evaluation.runner import play_or_explain
from mpmd_gym import Agent, Coordinates, Instance, Line, Metric, Tree, Variant, optimum
from mpmd_gym.support import progress
from mpmd_gym.support.checks import one_of, whole_number
from mpmd_gym.support.formats import Format

FORMAT = Format("worst-case")
METRICS = ("line", "tree", "plane")
# The limits on lengths and on gaps in time. Without them, an unbounded ratio has no worst case.
_SHORTEST, _LONGEST = 1e-3, 10.0
_RESTARTS = 4


class WorstCase(NamedTuple):
    instance: Instance
    ratio: float


class _Genes(NamedTuple):
    """A metric's lengths and parents, and each request's point, gap, sign and notice."""

    length: np.ndarray
    parent: np.ndarray
    point: np.ndarray
    gap: np.ndarray
    sign: np.ndarray
    notice: np.ndarray  # a row each: how it is told, its lead, its error, and a false one's point


def worst_case(
    agent: Agent,
    points: int = 4,
    requests: int | None = None,
    metric: str = "line",
    signed: bool = False,
    penalty: float | None = None,
    end: str = "hidden",
    tries: int = 6_000,
    seed: int = 0,
    versus: Agent | None = None,
    notices: bool = False,
    **rules: Any,
) -> WorstCase:
    """Simulated annealing over instances of up to so many requests. The true worst may be worse.

    A randomised agent is judged by its mean over several seeds, and the winner again on new ones.
    The ratio is to the optimum, or to the cost of the agent `versus`. `rules` are further fields of
    `Variant`. By default there are up to twelve requests, or three groups if that is more.
    With `notices`, it also chooses for each request a true notice, a false one, or none.
    """
    whole_number("points", points, 2, 64)
    size = Variant(signed, penalty, **rules).group
    requests = whole_number(
        "requests", max(12, 3 * size) if requests is None else requests, size, 200
    )
    whole_number("tries", tries, 1)
    one_of("metric", metric, METRICS)
    rng = np.random.default_rng(whole_number("seed", seed))

    def build(genes: _Genes) -> Instance:
        time = np.cumsum(genes.gap) - genes.gap[0]
        return Instance(
            _metric(metric, genes),
            genes.point,
            time,
            genes.sign if signed else None,
            penalty,
            notices=_notices(genes, time, signed) if notices else None,
            **rules,
        )

    def cost(player: Agent, instance: Instance, seeds: range) -> float:
        return float(np.mean([play_or_explain(player, instance, end, each).cost for each in seeds]))

    def ratio(instance: Instance, seeds: range) -> float:
        base = cost(versus, instance, seeds) if versus else optimum(instance).cost
        return cost(agent, instance, seeds) / base if base else 1.0

    probe = build(_random(rng, points, requests, size))
    is_random = len({ratio(probe, range(each, each + 1)) for each in range(6)}) > 1
    seeds, rounds = range(6 if is_random else 1), -(-tries // _RESTARTS)
    worst = WorstCase(probe, 0.0)
    for step in progress.track(range(tries), "Searching"):
        if step % rounds == 0:
            genes, value = _random(rng, points, requests, size), 1.0
        trial = _mutate(rng, genes, requests, size)
        if notices and rng.random() < 0.4:
            trial = genes._replace(notice=genes.notice.copy())
            trial.notice[rng.integers(len(genes.point)), rng.integers(4)] = rng.random()
        instance = build(trial)
        found = ratio(instance, seeds)
        heat = 0.05 * (1 - step % rounds / rounds)
        if found and math.log(found / value) >= heat * math.log(1 - rng.random()):
            genes, value = trial, found
        if found > worst.ratio:
            worst = WorstCase(instance, found)
    return WorstCase(worst.instance, ratio(worst.instance, range(6, 206))) if is_random else worst


def _notices(genes: _Genes, time: np.ndarray, signed: bool) -> dict[str, Any]:
    how, lead, error, elsewhere = genes.notice.T
    told, is_false = np.flatnonzero(how > 1 / 3), how > 2 / 3
    issued = time - _SHORTEST * (_LONGEST / _SHORTEST) ** lead
    columns = {
        "point": np.where(is_false, elsewhere * len(genes.length), genes.point).astype(int),
        "due": issued + (time - issued) * 2 * error,
        "issued": issued,
        "request": np.where(is_false, None, np.arange(len(time))),  # type: ignore[call-overload]
        "withdrawn": np.where(is_false, time, None),  # type: ignore[call-overload]
    } | ({"sign": genes.sign} if signed else {})
    return {name: column[told] for name, column in columns.items()}


def _metric(kind: str, genes: _Genes) -> Metric:
    if kind == "plane":
        return Coordinates(genes.length)
    lengths = np.append(0.0, genes.length[1:, 0])
    return Line(np.cumsum(lengths)) if kind == "line" else Tree(genes.parent, lengths)


def _lengths(rng: np.random.Generator, *shape: int) -> np.ndarray:
    return np.exp(rng.uniform(math.log(_SHORTEST), math.log(_LONGEST), shape))


def _parents(rng: np.random.Generator, points: int) -> np.ndarray:
    return np.append(-1, rng.integers(np.arange(1, points)))


def _random(rng: np.random.Generator, points: int, most: int, size: int) -> _Genes:
    count = size * int(rng.integers(1, most // size + 1))
    signs = rng.permutation(np.resize([1, -1], count))
    return _Genes(
        _lengths(rng, points, 2),
        _parents(rng, points),
        rng.integers(points, size=count),
        _lengths(rng, count),
        signs,
        np.full((count, 4), 0.5),
    )


def _mutate(rng: np.random.Generator, genes: _Genes, most: int, size: int) -> _Genes:
    length, parent, point, gap, sign, notice = (part.copy() for part in genes)
    i, j = rng.integers(len(point), size=2)
    factor, kind = math.exp(rng.normal() * rng.choice([0.03, 0.3, 2.0])), rng.integers(10)
    if kind < 3:
        gap[i] = (
            np.clip(max(gap[i], _SHORTEST) * factor, _SHORTEST, _LONGEST)
            if rng.random() < 0.9
            else 0.0
        )
    elif kind < 5:
        entry = rng.integers(len(length)), rng.integers(2)
        length[entry] = np.clip(length[entry] * factor, _SHORTEST, _LONGEST)
    elif kind < 7:
        point[i] = rng.integers(len(length))
    elif kind == 7:
        sign[[i, j]] = sign[[j, i]]
        parent = _parents(rng, len(parent)) if rng.random() < 0.3 else parent
    elif kind == 8 and len(point) + size <= most:  # one more match, of requests like those there
        at = np.sort(rng.integers(len(point) + 1, size=size))
        like = [i, j, *rng.integers(len(point), size=size - 2)]
        point, gap = np.insert(point, at, point[like]), np.insert(gap, at, gap[like])
        sign = np.insert(sign, at, np.resize([1, -1], size))
        notice = np.insert(notice, at, notice[like], axis=0)
    elif len(point) > size:
        if size == 2:
            gone = [i, rng.choice(np.flatnonzero(sign != sign[i]))]
        else:
            gone = rng.choice(len(point), size, replace=False).tolist()
        point, gap, sign, notice = (np.delete(x, gone, axis=0) for x in (point, gap, sign, notice))
    return _Genes(length, parent, point, gap, sign, notice)
