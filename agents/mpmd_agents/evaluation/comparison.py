"""Agents' results on the same episodes, and the figures that follow from them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib import metadata
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from mpmd_agents.evaluation import going_live, intervals, printing, routes, seeds
from mpmd_agents.evaluation.service import Fates, request_costs
from mpmd_baselines import Guard
from mpmd_gym import Agent, Instance, Optimum, Problem, Result, Workload
from mpmd_gym.support.formats import Format
from mpmd_gym.toolkit.episodes import Episodes, Units

FORMAT = Format("results")
OPTIMUM = "optimum"
FLOOR = "floor"  # a bound on every online policy, which has neither results nor an agent
BEST = "best-possible"  # the value of the game against an adversary
LOGGED = "logged"  # a log's own matching, which has results but no agent
HARD = "lower-bound"  # the name of that condition, beside those of the two ends
REFERENCE = "tree"  # the agent from which differences are given, unless another is named
_FEW = 10  # a log with fewer episodes gets its intervals from blocks of requests
BLOCK = 100


class Known(NamedTuple):
    """An agent's ratio in the worst case. If it is not exact, the true one is at least as high."""

    ratio: float
    is_exact: bool


class WorstCases(NamedTuple):
    """Of a run against the adversary, on its metric."""

    ratios: Mapping[str, Known]  # by agent
    best: float  # the value of the game
    tick: float
    cycle: "Comparison"  # the policy, on the instance that shows its ratio

    def to_dict(self) -> dict[str, Any]:
        agents = {
            name: {
                "ratio": None if known.ratio == math.inf else known.ratio,
                "exact": known.is_exact,
                "unbounded": known.ratio == math.inf,
            }
            for name, known in self.ratios.items()
        }
        return {"agents": agents, "value": self.best, "tick": self.tick}


@dataclass(repr=False)
class Comparison:
    """Agents' results on the same episodes. `compare` makes it, and it prints as a table.

    Attributes:
        agents: By name.
        results: `results[name][i]` is that agent's result on `instances[i]`.
        optima: Each episode's optimum.
        notes: What a reader of the figures should know.
    """

    workload: Workload
    episodes: Episodes
    end: str
    agents: Mapping[str, Agent]
    results: Mapping[str, Sequence[Result]]
    optima: Sequence[Optimum]
    notes: list[str] = field(default_factory=list)
    stepped_in: Mapping[str, int] = field(default_factory=dict)
    """For each guard, the number of requests whose service it forced or held back."""
    conditions: Mapping[str, "Comparison"] = field(default_factory=dict)
    """For a training run: the comparison under each end, and on the paper's hard instances."""
    versus: str = REFERENCE
    source: Mapping[str, Any] | None = None
    seed: int = 0
    floors: Sequence[float] = ()
    """Each episode's `online_floor`, if there is one."""
    notice_worth: Sequence[Mapping[str, Any]] = ()
    """For a log with made-up notices: what they would save, by how many seconds ahead they come."""
    worst: WorstCases | None = None
    """For a run against the adversary: the competitive ratios, which it was trained for."""
    repeats: Mapping[str, Sequence[Sequence[Result]]] = field(default_factory=dict)
    """For a sweep, the results of its further seeds. `results` has those of the first."""
    _scores: dict[str, dict[str, Any]] = field(default_factory=dict, init=False)

    def __repr__(self) -> str:
        return printing.as_text(self)

    def _repr_html_(self) -> str | None:
        return printing.as_html(self)

    @property
    def instances(self) -> list[Instance]:
        return self.episodes.instances

    @property
    def units(self) -> Units:
        return self.episodes.units

    @property
    def exact(self) -> bool:
        return all(best.exact for best in self.optima)

    def joined(self, other: "Comparison") -> "Comparison":
        """With the agents of another comparison on the same episodes."""
        parts = ("agents", "results", "stepped_in", "repeats")
        both: dict[str, Any] = {
            part: {**getattr(self, part), **getattr(other, part)} for part in parts
        }
        return replace(self, **both)

    def of(self, name: str) -> Sequence[Result]:
        return self.optima if name == OPTIMUM else self.results[name]

    def pooled(self) -> "Comparison":
        """With the seeds of each setting of a sweep as one entry, whose figures are means."""
        entries: dict[str, list[str]] = {}
        for name in self.results:
            entries.setdefault(seeds.entry_of(name), []).append(name)
        if len(entries) == len(self.results):
            return self
        firsts = {entry: names[0] for entry, names in entries.items()}
        return replace(
            self,
            agents={entry: self.agents[x] for entry, x in firsts.items() if x in self.agents},
            results={entry: self.results[name] for entry, name in firsts.items()},
            stepped_in={
                entry: round(fmean(self.stepped_in.get(name, 0) for name in names))
                for entry, names in entries.items()
            },
            repeats={
                entry: [self.results[name] for name in names[1:]]
                for entry, names in entries.items()
                if len(names) > 1
            },
        )

    def _by_seed(self, name: str) -> list[Sequence[Result]]:
        return [self.of(name), *self.repeats.get(name, ())]

    def seed_costs(self, name: str) -> np.ndarray:
        """The mean cost of each training seed. Most agents have just one."""
        return np.array([fmean(x.cost for x in results) for results in self._by_seed(name)])

    def _seed_error(self, *names: str) -> float:
        """What the training seeds add to an interval of these agents' mean costs."""
        return math.hypot(*(intervals.half_width(self.seed_costs(name)) for name in names))

    def fallback_of(self, guard: Guard) -> str:
        first = self.instances[0]
        return guard.fallback_for(Problem(first.metric, variant=first.variant)).name

    def mean(self, name: str, part: str = "cost") -> float:
        return float(np.mean([getattr(x, part) for each in self._by_seed(name) for x in each]))

    @property
    def least(self) -> float:
        """The optimum's mean cost, or the low end of its bracket."""
        return self.mean(OPTIMUM, "floor")

    def ratio(self, name: str) -> float | None:
        """Mean cost over the optimum's, or over the low end of its bracket. None if that is 0."""
        return self.mean(name) / self.least if self.least else None

    @property
    def floor(self) -> float | None:
        """What no online policy can expect to pay less than in an episode, if that is known."""
        return float(self._floors.mean()) if self.floors else None

    @property
    def _floors(self) -> np.ndarray:
        """The optimum is a floor too, and is taken where it is the higher one."""
        optima = [each.floor for each in self.optima]
        return np.array(max(self.floors, optima, key=sum))

    def floor_score(self) -> dict[str, Any]:
        """The floor's `cost`, `ratio` and `ratio_ci`, as for an agent."""
        spread = intervals.of_ratio(self._floors, np.array([each.floor for each in self.optima]))
        ratio = self._floors.mean() / self.least if self.least else None
        return {"cost": self.floor, "ratio": ratio, "ratio_ci": spread}

    def above_floor(self, name: str) -> dict[str, Any]:
        """As `change`, from the floor."""
        return self._in_percent(self._episode_costs(name), self._floors, self._seed_error(name))

    def ranking(self) -> list[str]:
        """The agents, cheapest first."""
        return sorted(self.results, key=self.mean)

    @property
    def live_call(self) -> going_live.Call | None:
        """For a log, the code that makes a `Matcher` with the best agent."""
        ranked = {name: self.agents[name] for name in self.ranking() if name in self.agents}
        live = self.episodes.live
        return going_live.call(live, ranked, self.source) if live else None

    def fates(self, name: str) -> Fates:
        return Fates.of(*self._all_played(name), self.units.scale)

    def _all_played(self, name: str) -> tuple[list[Instance], list[Result]]:
        """The episodes and their results: for a sweep, one training seed after another."""
        by_seed = self._by_seed(name)
        return list(self.instances) * len(by_seed), [x for each in by_seed for x in each]

    def waits(self, name: str) -> np.ndarray:
        """Every request's wait, in the user's time."""
        return self.fates(name).wait

    def distances(self, name: str) -> np.ndarray:
        return self.fates(name).distance

    def service(self, name: str) -> dict[str, Any]:
        """How an agent's requests fared: in all, `by` each band, and as `trips`."""
        if name not in self._scores:
            fates = self.fates(name)
            split = self.episodes.split
            found = self._scores[name] = fates.figures()
            if split:
                starts = np.arange(0, len(fates.wait), sum(map(len, self.instances)))[:, None]
                found["by"] = [
                    {"band": band, "requests": len(rows), **fates.figures((starts + rows).ravel())}
                    for band, rows in split.rows.items()
                ]
            if trips := routes.figures(*self._all_played(name), len(self._by_seed(name))):
                found["trips"] = trips
        return self._scores[name]

    @property
    def by_blocks(self) -> bool:
        return self.episodes.consecutive and len(self.instances) < _FEW

    def _episode_costs(self, name: str) -> np.ndarray:
        return np.mean([[result.cost for result in each] for each in self._by_seed(name)], axis=0)

    def _samples(self, name: str) -> np.ndarray:
        """The costs that intervals rest on: of episodes, or of blocks of consecutive requests."""
        if not self.by_blocks:
            return self._episode_costs(name)
        by_seed = [list(map(request_costs, self.instances, each)) for each in self._by_seed(name)]
        costs = np.mean(list(map(np.concatenate, by_seed)), axis=0)
        blocks = np.array_split(costs, max(len(costs) // BLOCK, 1))
        return np.array([block.sum() for block in blocks])

    @cached_property
    def _sampled(self) -> dict[str, np.ndarray]:
        return {name: self._samples(name) for name in (*self.results, OPTIMUM)}

    @property
    def has_intervals(self) -> bool:
        return len(self._sampled[OPTIMUM]) >= intervals.FEWEST

    def difference(self, name: str, other: str) -> dict[str, Any]:
        """The paired difference in mean cost, and its interval if there is enough data for one."""
        units = self._sampled[name] - self._sampled[other]
        spread = intervals.of_mean(units * (len(units) / len(self.instances)))
        difference = self.mean(name) - self.mean(other)
        error = 0.0 if name == other else self._seed_error(name, other)
        return {"difference": difference, "ci": intervals.widened(spread, difference, error)}

    def change(self, name: str, other: str) -> dict[str, Any]:
        """How much more one agent costs than another, in percent, and the interval of that."""
        error = 0.0 if name == other else self._seed_error(name, other)
        return self._in_percent(self._sampled[name], self._sampled[other], error)

    def _in_percent(self, costs: np.ndarray, base: np.ndarray, seed_error: float) -> dict[str, Any]:
        if not base.sum():
            return {"percent": None, "percent_ci": None}
        quotient = float(costs.sum() / base.sum())
        error = float(seed_error * len(self.instances) / base.sum())
        spread = intervals.widened(intervals.of_quotient(costs, base), quotient, error)
        return {
            "percent": 100 * (quotient - 1),
            "percent_ci": spread and [100 * (each - 1) for each in spread],
        }

    def _ratio_interval(self, name: str) -> intervals.Interval:
        if not self.least:
            return None
        optima = self._sampled[OPTIMUM] * self.least / self.mean(OPTIMUM)
        spread = intervals.of_ratio(self._sampled[name], optima)
        error = self._seed_error(name) / self.least
        return intervals.widened(spread, self.mean(name) / self.least, error, least=1.0)

    @property
    def is_misread(self) -> bool:
        """Whether a log's own matching seems to pay less than is possible."""
        return LOGGED in self.results and self.mean(LOGGED) < self.least * (1 - 1e-6)

    @cached_property
    def outliers_share(self) -> float:
        """The share of the optimum's cost that is spent on requests far from the rest."""
        spent = 0.0
        for episode, (instance, best) in enumerate(zip(self.instances, self.optima, strict=True)):
            if len(far := self.episodes.outliers(episode)):
                matches = best.members[np.isin(best.members, far).any(axis=1)]
                spent += request_costs(instance, best)[np.union1d(far, matches)].sum()
        return spent / len(self.instances) / (self.mean(OPTIMUM) or 1)

    def score(self, name: str) -> dict[str, Any]:
        """One agent's entry in `to_dict`.

        Ratios are to the optimum, or to the low end of its bracket.
        """
        entry: dict[str, Any] = {
            part: self.mean(name, part) for part in ("cost", "connection", "delay", "penalty")
        } | {
            "ratio": self.ratio(name),
            "ratio_ci": self._ratio_interval(name),
            **self.service(name),
        }
        if name == OPTIMUM:
            return entry
        if name in self.repeats and self.least:
            ratios = self.seed_costs(name) / self.least
            entry["seeds"] = {"ratios": ratios.tolist(), "ratio_ci": intervals.over_seeds(ratios)}
        entry["above_floor"] = self.above_floor(name) if self.floors else None
        if REFERENCE in self.results:
            entry["versus_tree"] = self.difference(name, REFERENCE)
        if self.versus in self.results:
            paired = self.difference(name, self.versus) | self.change(name, self.versus)
            entry["versus"] = {"agent": self.versus, **paired}
        if name not in self.agents:
            return entry
        agent = self.agents[name]
        if isinstance(agent, Guard):
            entry["fallback"] = self.fallback_of(agent)
            entry["stepped_in"] = self.stepped_in[name] / sum(map(len, self.instances))
        return entry | {"informed": agent.informed, "settings": dict(agent.settings)}

    def to_dict(self) -> dict[str, Any]:
        best = self.mean(OPTIMUM)
        data: dict[str, Any] = {
            "version": metadata.version("mpmd-gym"),
            "source": self.source,
            "seed": self.seed,
            "episodes": len(self.instances),
            "skipped_rows": self.episodes.skipped_rows,
            "optimum": best if self.exact else None,
            "optimum_bracket": [best if self.exact else self.least, best],
            "floor": self.floor,
            "end": self.end,
            "agents": {name: self.score(name) for name in self.results},
            "notes": self.notes,
        }
        if facts := self.episodes.facts:
            data["read"] = {name.replace(" ", "_"): fact.figures for name, fact in facts.items()}
        if call := self.live_call:
            data["matcher"] = call.code or None
        if split := self.episodes.split:
            data["by"] = split.column
        if self.notice_worth:
            data["notice_worth"] = list(self.notice_worth)
        if self.worst:
            data["worst_case"] = self.worst.to_dict()
        if self.conditions:
            data["conditions"] = {name: each.to_dict() for name, each in self.conditions.items()}
        return FORMAT.stamp(data)
