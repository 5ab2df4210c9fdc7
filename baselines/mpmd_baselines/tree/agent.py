"""The paper's algorithm as an agent: which tree it plays on, and each edge's threshold.

`plain.py` says what the algorithm does, in the paper's own terms.
"""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from mpmd_baselines.tree.algorithm import TreeRule
from mpmd_baselines.tree.climbers import Climbers
from mpmd_baselines.tree.counters import Counters, levels
from mpmd_baselines.tree.groups import GroupTreeRule
from mpmd_gym import Line, Problem, Progress, Tree, Variant
from mpmd_gym.toolkit.episodes import FIELDS, embedding
from mpmd_gym.toolkit.rules import RuleAgent, State, is_linear, wait_costing


class TreeAlgorithm(RuleAgent):
    """A line is played as a path. Any other metric but a tree goes through the embedding."""

    needs_all_points = True
    supports: Collection[str] = FIELDS

    def _embeds(self, problem: Problem) -> bool:
        return not isinstance(problem.metric, (Tree, Line))

    def refusal(self, problem: Problem, requests: int) -> str | None:
        if problem.variant.max_distance < math.inf and problem.variant.group == 2:
            return "by itself it matches at any distance; wrap it in Clearing"
        return embedding.obstacle(problem.metric) if self._embeds(problem) else None

    def clears_in(self, variant: Variant) -> bool:
        return variant.group > 2

    def reset(self, problem: Problem) -> None:
        super().reset(problem)
        metric: Any = problem.metric
        self.vertex = np.arange(metric.size)
        if self._embeds(problem):
            metric, self.vertex = embedding.embed(metric, problem.rng)
        self.tree = metric if isinstance(metric, Tree) else metric.as_tree()
        self.thresholds = np.where(self.tree.parent < 0, math.inf, 2 * self.tree.weight)
        if not is_linear(problem.variant):  # a counter then counts the time that costs 2d
            self.thresholds = np.array(
                [wait_costing(problem.variant, x) for x in self.thresholds.tolist()]
            )

    def new_rule(self) -> Any:
        tree = self.tree
        variant = self.problem.variant
        counters = Counters.on(tree, np.array(tree.levels()), self.thresholds, 1 + variant.signed)
        rule = TreeRule(counters, Climbers.on(tree, self.vertex))
        return GroupTreeRule.of(rule) if variant.group > 2 else rule

    def assist(self, rule: Any, state: State) -> Any:
        if isinstance(rule, GroupTreeRule):
            return GroupTreeRule(self.assist(rule.tree, state))
        return rule._replace(climbers=rule.climbers.doubled())

    @property
    def edges(self) -> np.ndarray:
        """By forest and vertex, as `act` has left them."""
        return (self.rule.tree if self.problem.variant.group > 2 else self.rule).counters.edges

    def progress(self, now: float) -> Progress:
        edges = self.edges
        filled = np.ones(edges.shape)
        np.divide(levels(edges, now), edges["threshold"], out=filled, where=edges["bought"] == 0)
        return Progress(self.tree, self.vertex.tolist(), filled.max(axis=0).tolist())
