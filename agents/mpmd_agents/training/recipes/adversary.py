"""PPO against an adversary that answers the present policy. docs/adversary.md explains it."""

import math
from functools import partial
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback

from mpmd_agents.evaluation import compare, runner
from mpmd_agents.evaluation.adversary.exact import as_fraction, exact_ratio
from mpmd_agents.evaluation.adversary.graphs import StrategyGraph
from mpmd_agents.evaluation.adversary.known import worst_known
from mpmd_agents.evaluation.comparison import BEST, Comparison, Known, WorstCases
from mpmd_agents.evaluation.source import Source
from mpmd_agents.policies import policy
from mpmd_agents.policies.adversary_policy import AdversaryPolicy
from mpmd_agents.policies.dense_network import as_arrays
from mpmd_agents.policies.stored import LEARNED
from mpmd_agents.reporting.charts import HIGHEST_RATIO
from mpmd_agents.training import loop, models, run_folder
from mpmd_agents.training.adversary_env import AdversaryVecEnv
from mpmd_agents.training.job import Job
from mpmd_agents.training.recipes.base import Recipe, laid_over
from mpmd_agents.training.rivals import scored_episodes
from mpmd_agents.training.settings import Settings
from mpmd_agents.training.tally import Tally
from mpmd_gym import Matrix, MpmdError, Problem, workload
from mpmd_gym.support.text import named
from mpmd_gym.toolkit.game import WAIT, Arena, Duels, worst_cycle

_DEFAULTS = {
    "policy_kwargs": {"activation_fn": "ReLU"},
    "hyper": {
        "learning_rate": 3e-3,
        "n_steps": 16,
        "n_epochs": 4,
        "gamma": 0.98,
        "gae_lambda": 0.8,
        "ent_coef": 0.01,
    },
}
_RIVALS = ("tree", "work-function")
_TRIES = 1_000  # of the search, for a rival that has no exact ratio
_NOISE = 0.1  # the share of the adversary's moves that are random
_SMALL = 5_000  # states times queues. Up to that, training has twice as many ticks.
_TABLE_GAIN = 8.0  # the work function's entries differ little, so their first weights are larger


def defaults(source: Source, given: dict[str, Any]) -> dict[str, Any]:
    asked = Settings.of(given)
    if asked.algo != Settings.algo:
        raise MpmdError(f"the adversary's actions need masks; use {named('algo', Settings.algo)}")
    if asked.start or "actions" in source.options:
        name = named("start" if asked.start else "actions")
        raise MpmdError(f"the adversary's env has a network and actions of its own; drop {name}")
    _arena(source)  # which refuses a metric that is too large, or not in whole ticks
    return laid_over(_DEFAULTS, given)


def train(job: Job) -> Comparison:
    arena = _arena(job.source)
    levels = {name: worst_known(name, arena.metric, arena.tick, tries=_TRIES) for name in _RIVALS}
    duels = _duels(arena)
    loop.learn(job, partial(_learner, job.settings, duels), _Validation(job, arena, duels, levels))
    return _closing_comparison(job, arena, levels)


def _arena(source: Source) -> Arena:
    given = {name: source.options[name] for name in ("metric", "tick") if name in source.options}
    return Arena(**given)


def _duels(arena: Arena) -> Duels:
    """The game that is trained on. Its longest distance is 1, so that rewards are near 1 too.

    Its clock is finer where that is affordable, which prepares the policy for continuous time.
    """
    apart = arena.states.apart
    tick = 0.5 if arena.states.rise.size <= _SMALL else 1.0
    return Duels(Matrix(apart / apart.max()), tick / apart.max(), noise=_NOISE)


def _learner(settings: Settings, duels: Duels) -> models.Learner:
    model = models.untrained(settings, AdversaryVecEnv(settings.envs, duels))
    opponent = _Opponent(duels)
    table_size = duels.arena.states.tables.shape[1]
    with torch.no_grad():
        for first, *_ in models.linear_layers(model):
            first.weight[:, -table_size:] *= _TABLE_GAIN
            first.bias -= first.weight @ opponent.observations.mean(dim=(0, 1))

    def export(about: dict[str, Any]) -> AdversaryPolicy:
        actor = as_arrays(models.linear_layers(model)[0])
        activation = model.policy.activation_fn.__name__
        return AdversaryPolicy(actor, activation, duels.arena.states.apart, about)

    return models.Learner(model, export, opponent.returns, np.zeros(0), opponent.tally, [opponent])


class _Opponent(BaseCallback):
    """Before each rollout, the adversary takes up its best answer to the present policy.

    Against one that stays the same, the policy would keep faults that this one never tries.
    """

    model: Any

    def __init__(self, duels: Duels) -> None:
        super().__init__()
        self.duels = duels
        self.returns: list[float] = []
        arena = duels.arena
        self.tally = Tally(["wait" if x == WAIT else "match" for x in range(len(arena.matched))])
        self.queues = np.flatnonzero(arena.is_legal.sum(axis=1) > 1)  # that leave a choice
        states = np.arange(len(arena.states.tables))[:, None]
        self.observations = torch.tensor(arena.observe(*np.broadcast_arrays(states, self.queues)))

    def _on_rollout_start(self) -> None:
        arena = self.duels.arena
        network = self.model.policy
        with torch.no_grad():
            scores = network.action_net(network.mlp_extractor.policy_net(self.observations)).numpy()
        actions = np.zeros(arena.states.rise.shape, int)
        actions[:, self.queues] = np.where(arena.is_legal[self.queues], scores, -np.inf).argmax(2)
        self.duels.best_queues = arena.best_against(actions)

    def _on_step(self) -> bool:
        self.tally.add(self.locals["actions"], self.locals["action_masks"])
        if self.locals["dones"].any():
            self.returns += [info["episode"]["r"] for info in self.locals["infos"]]
        return True


class _Validation:
    """A policy's score is the mean of its exact ratios on the two clocks. Nothing is sampled."""

    rounds = 48

    def __init__(self, job: Job, arena: Arena, duels: Duels, levels: dict[str, Known]) -> None:
        self.dashboard = job.dashboard
        self.arena = arena
        self.finer = duels.arena if duels.arena.states is not arena.states else None
        self.levels = {name: level.ratio for name, level in levels.items()} | {BEST: arena.value}
        self.best = math.inf

    def __call__(self, policy: AdversaryPolicy, step: int | None) -> float:
        ratio = _ratio_of(policy, self.arena)
        if step is not None:
            self.dashboard.exact_ratios(step, {LEARNED: ratio} | self.levels)
            best_rule = min(self.levels[name] for name in _RIVALS)
            self.dashboard.above_best_rule(step, min(ratio, HIGHEST_RATIO), best_rule)
        if self.finer is None or ratio > self.best:  # on a finer clock it is no lower
            return ratio
        score = (ratio + _ratio_of(policy, self.finer)) / 2
        self.best = min(self.best, score)
        return score

    def chart(self, policy: AdversaryPolicy, step: int) -> None:
        """The validations themselves are frequent enough."""


def _ratio_of(policy: AdversaryPolicy, arena: Arena) -> float:
    policy.reset(Problem(arena.metric))
    graph = StrategyGraph(policy.strategy(), arena.states, arena.tick)
    return as_fraction(worst_cycle(graph.moves).ratio)


def _closing_comparison(job: Job, arena: Arena, levels: dict[str, Known]) -> Comparison:
    """The worst cases, and beside them the averages on random arrivals."""
    learned = policy.load(job.folder)
    found = exact_ratio(learned, arena.metric, arena.tick)
    found.instance.save(job.folder / run_folder.WORST_CYCLE)
    shown = workload(found.instance)
    cycle = runner.run(shown, shown.scored(1, 0), "hidden", {LEARNED: learned}, 0, job.workers)
    lineup = {LEARNED: learned} | {name: name for name in _RIVALS}
    episodes = scored_episodes(job.source.workload, job.settings)
    comparison = compare.compare(job.source, lineup, episodes=episodes, jobs=job.workers.jobs)
    ratios = {LEARNED: Known(found.ratio, is_exact=True)} | levels
    comparison.worst = WorstCases(ratios, arena.value, arena.tick, cycle)
    return comparison


RECIPE = Recipe("adversary", defaults, train)
