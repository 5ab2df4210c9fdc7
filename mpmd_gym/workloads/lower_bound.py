"""The paper's distribution that is hard for every online algorithm."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mpmd_gym.problem.instance import Instance
from mpmd_gym.problem.metrics import Line
from mpmd_gym.problem.variant import Variant, mean_patience
from mpmd_gym.support.checks import one_of, positive, whole_number
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.random_numbers import as_seed, generator, uniform
from mpmd_gym.workloads.arrivals import draw_patience
from mpmd_gym.workloads.base import Workload

MOST_POINTS = 2**17


class LowerBound(Workload):
    """`r` + 1 phases on `points` (the paper's n) equally spaced points.

    Each phase is a thinner copy of the one before, by a random factor from `rho`/2 to `rho`²/2, and
    comes so soon that the optimum pays at most 2`a` to wait for it. A phase that would be empty
    ends the instance.
    """

    end = "hidden"
    why_no_fork = "the lower bound's phases are drawn together, and not one after another"

    def __init__(
        self,
        signed: bool = False,
        points: int = 256,
        r: int | None = None,
        rho: float | None = None,
        a: float | None = None,
        preset: str | None = None,
        penalty: float | None = None,
        patience: float | None = None,
        **rules: Any,
    ) -> None:
        self.patience = mean_patience(patience)
        self.variant = Variant(signed, penalty, patience=self.patience is not None, **rules)
        if self.variant.group > 2:
            raise MpmdError("the lower bound is built for pairs; use a sampled env for groups")
        self.points = whole_number("points", points, 2, MOST_POINTS)
        if self.points % 2:
            raise MpmdError(f"the lower bound needs an even number of points, not {points}")
        usual = (3, 3.0, 0.05)
        if preset is not None:
            usual = PRESETS[one_of("preset", preset, PRESETS)](self.points, signed)
        self.r = whole_number("r", usual[0] if r is None else r, 0, 12)
        self.rho = positive("rho", usual[1] if rho is None else rho)
        self.a = positive("a", usual[2] if a is None else a)
        if self.r and self.rho < 2:
            raise MpmdError(f"rho must be at least 2, so that phases shrink, not {rho}")
        self.metric = Line(np.arange(1, self.points + 1) / self.points)

    def sample(self, seed: int) -> Instance:
        state = generator(as_seed(seed), 5)
        built = self.build([uniform(state) for _ in range(self.r)])
        built.patience = draw_patience(as_seed(seed), len(built), self.patience)
        return built

    def build(self, y: Sequence[float]) -> Instance:
        """The instance for the paper's draws y₀, y₁, …"""
        phases = [np.arange(self.points)]
        times = [0.0]
        for draw in y[: self.r]:
            size = len(phases[-1])
            decay = self.rho ** (1 + draw)
            smaller = 2 * math.floor(size / decay)
            if not smaller:
                break
            step = size // smaller
            phases.append(phases[-1][step - 1 :: step][:smaller])  # every step-th alone is too many
            times.append(times[-1] + self.a * decay / size)
        time = np.repeat(times, [len(phase) for phase in phases])
        sign = self._signs(phases) if self.variant.signed else None
        return Instance.unchecked(self.metric, np.concatenate(phases), time, sign, self.variant)

    def _signs(self, phases: list[np.ndarray]) -> np.ndarray:
        """Signs alternate within a phase, and each phase's first sign is chosen with care.

        Take the sum of the signs to the left of a point (the paper's csur). The choice makes its
        size least on average, which keeps the optimum low.
        """
        surplus = np.array(
            [np.cumsum(np.bincount(phase, minlength=self.points)) % 2 for phase in phases]
        )
        choices = ((1, *rest) for rest in itertools.product((1, -1), repeat=len(phases) - 1))
        leading = min(choices, key=lambda signs: abs(np.dot(signs, surplus)).sum())
        return np.concatenate(
            [np.tile([s, -s], len(phase) // 2) for s, phase in zip(leading, phases, strict=True)]
        )


def _paper_parameters(n: int, signed: bool) -> tuple[int, float, float]:
    """The paper's asymptotic choice. Where it gives r = 0, ρ and a play no part."""
    r = math.floor(math.log(n) ** (2 / 3) / 4 if signed else math.sqrt(math.log(n)) / 2)
    power = max(math.sqrt(r) if signed else r, 1)
    return r, math.exp(power), 1 / power


def _steep_parameters(n: int, signed: bool) -> tuple[int, float, float]:
    """Each phase covers nearly the whole line, and costs about as much to wait for as to serve.

    A phase is about an eighth of the one before, so every third doubling of n has room for another.
    """
    return max(math.floor((math.log2(n) - 2) / 3), 1), 8.0, 0.02


PRESETS = {"paper": _paper_parameters, "steep": _steep_parameters}
