"""Learning each request's value from raw history, with no hand-made estimate and no teacher.

The network learns from the arrivals alone, by temporal differences: see `training.stretches`. That
treats each request as if it were alone, so a few numbers then scale its values. They are chosen by
playing the validation episodes.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from statistics import fmean
from typing import Any

import numpy as np

from mpmd_agents.evaluation.comparison import Comparison
from mpmd_agents.evaluation.source import Source
from mpmd_agents.policies import stored
from mpmd_agents.policies.values import RENEWED, Reading, Scaling, Values
from mpmd_agents.training import stretches
from mpmd_agents.training.job import Job
from mpmd_agents.training.recipes.base import Recipe
from mpmd_agents.training.rivals import Rivals
from mpmd_agents.training.settings import VALUES, Settings
from mpmd_agents.training.stretches import Returns, Stream
from mpmd_agents.training.traits import Traits
from mpmd_baselines.tuning import descend
from mpmd_gym import Instance, MpmdError, Workload
from mpmd_gym.support import progress
from mpmd_gym.support.seeds import derive
from mpmd_gym.support.text import named
from mpmd_gym.toolkit.episodes import ENDS

_WIDTH = 32
_STEPS = 1_200_000
_ROUNDS = 8
_STRETCHES = 8  # in a batch
_POOL = 64  # episodes from which the stretches are drawn,
_FRESH = 2  # of which so many are replaced for each batch
_BATCH = _STRETCHES * stretches.MOMENTS * stretches.PROBES  # values, each of which counts as a step
_QUIETS = (2.0, 4.0, 8.0, 16.0, 32.0)
_MOST_PACE = 2.0  # a log is played up to so many times as quickly, or as slowly
_FEW_ARRIVALS = 8  # if a partner comes within so many, distances count in plain mean gaps
_SHORT_QUEUE = 5  # a longer one is slower to play, so fewer episodes choose the scaling
_USUAL_REACH = 1.2  # for the curves, until a scaling is chosen
_START = (0.25, 0.125, 0.0)  # of the search for a scaling: see `_scaling_at`


def obstacle(traits: Traits) -> str | None:
    """Why values cannot be learned on a source, if they cannot."""
    if not np.ptp(traits.example.time):
        return "all its requests arrive at once"
    for name, words in traits.example.variant.features().items():
        if name not in Values.supports:
            return f"they have no rule for {words}"
    return None


def defaults(source: Source, given: dict[str, Any]) -> dict[str, Any]:
    if reason := obstacle(Traits.of(source.workload)):
        raise MpmdError(
            f"values cannot be learned here, since {reason}; use another {named('algo')}"
        )
    return {"algo": VALUES, "width": _WIDTH, "steps": _STEPS} | given


def train(job: Job) -> Comparison:
    """It takes only minutes, so it keeps no checkpoint, and a resumed run begins again."""
    settings = job.settings
    workload = job.source.workload  # as it is, since variations on a log would blur its history
    rivals = Rivals(job, plays_hard=not workload.sample(0).period)  # which have no period
    is_shared = settings.validation_seed is not None  # with runs of any recipe
    validate = rivals.validation() if is_shared else rivals.validation(workload, settings.tune_on)
    with progress.bar("Training", settings.steps) as show:
        for step, policy, loss in learn_values(workload, settings):
            if step < settings.steps:
                validate.chart(policy, step)
            job.dashboard.scalars(stored.LEARNED, step, {"5 trainer/loss": loss})
            job.dashboard.flush()
            show(step)
        policy = best_scaled(policy, workload, settings)
        validate(policy, settings.steps)
    policy.about = job.about(settings.steps)
    policy.save(job.folder / stored.FILE)
    return rivals.closing_comparison()


def learn_values(
    workload: Workload, settings: Settings
) -> Iterator[tuple[int, Values, float | None]]:
    """At the start and after each round: the steps so far, the policy, and the mean loss."""
    # Only now, since torch is slow to load.
    from mpmd_agents.training.models import repeatable_torch
    from mpmd_agents.training.value_learner import ValueLearner

    hyper = settings.hyper
    first = [_episode(workload, derive("train", settings.seed, 0, i)) for i in range(_POOL)]
    example = first[0]
    reading = Reading(
        hyper["history"],
        fmean(map(_mean_gap, first)) or 1.0,
        example.variant.signed,
        bool(example.period),
        bool(hyper["shuffle"]),
        distance_scale(first),
    )
    learner = ValueLearner(settings.width, settings.seed, reading.distance_scale)
    policy = Values(learner.weights(), reading, dict.fromkeys(ENDS, Scaling(_USUAL_REACH)))
    yield 0, policy, None

    rng = np.random.default_rng(derive("train", settings.seed))
    pool = [Stream.of(each, policy) for each in first]
    batches = math.ceil(settings.steps / _BATCH)
    how = Returns(hyper["trace"], hyper["credit"], example.penalty or math.inf)
    losses = []
    with repeatable_torch():
        for batch in range(1, batches + 1):
            for i in range(_FRESH):
                fresh = _episode(workload, derive("train", settings.seed, batch, i))
                pool[(batch * _FRESH + i) % _POOL] = Stream.of(fresh, policy)
            chosen = [pool[i] for i in rng.integers(_POOL, size=_STRETCHES)]
            found = stretches.draw(chosen, reading.history, rng)
            rate = hyper["learning_rate"] * (1 - (batch - 1) / batches)
            losses.append(learner.learn(found, how, rate))
            if batch * _ROUNDS // batches > (batch - 1) * _ROUNDS // batches:
                steps = min(batch * _BATCH, settings.steps)
                yield steps, replace(policy, weights=learner.weights()), fmean(losses)
                losses = []


def _mean_gap(episode: Instance) -> float:
    return float(np.ptp(episode.time)) / len(episode)


def _episode(workload: Workload, seed: int) -> Instance:
    """A log is played quicker or slower, since its later part may have another rate.

    Other recipes also swap a log's rows, which would blur the history that this one reads.
    """
    episode = workload.sample(seed)
    may_vary = workload.for_training() is not workload  # a log without a period or notices
    if not may_vary:
        return episode
    pace = _MOST_PACE ** np.random.default_rng([seed, 1]).uniform(-1, 1)
    return episode.changed(time=episode.time * pace)


def distance_scale(episodes: Sequence[Instance]) -> float:
    """In how many mean gaps the network should count distances, to tell near from far.

    That goes by how many arrivals a usual request sees before its wait has cost as much as the
    distance to the nearest of them. In a dense log those are hundreds.
    """
    counts = []
    for episode in episodes:
        for request in range(0, len(episode) // 2, len(episode) // 8 + 1):
            later = slice(request + 1, None)
            distances = episode.metric.distances([episode.point[request]], episode.point[later])[0]
            waits = episode.time[later] - episode.time[request]
            counts.append((np.minimum.accumulate(distances) > waits).sum())
    return max(float(np.median(counts or 0)) / _FEW_ARRIVALS, 1.0)


def best_scaled(policy: Values, workload: Workload, settings: Settings) -> Values:
    """With the scalings that cost least in validation. The two ends differ only in `quiet`."""
    episodes = _for_scaling(policy, workload, settings)
    usual = fmean(
        policy.value_at(each, request, each.time[request])[0]
        for each in episodes[:: len(episodes) // 16 + 1]
        for request in range(0, len(each), len(each) // 8 + 1)
    )

    @cache
    def cost(scaling: Scaling, end: str) -> float:
        scaled = replace(policy, scalings={end: scaling})
        return sum(each.cost for each in scaled.play_all(episodes, end))

    best = descend(lambda point: cost(_scaling_at(point, usual), "settle"), _START, (0.125,))
    settled = _scaling_at(best, usual)
    choices = [settled._replace(quiet=quiet) for quiet in _QUIETS]
    hidden = min(choices, key=lambda scaling: cost(scaling, "hidden"))
    return replace(policy, scalings={"settle": settled, "hidden": hidden})


def _for_scaling(policy: Values, workload: Workload, settings: Settings) -> list[Instance]:
    """The validation episodes: as many as can be played some dozens of times in about a minute."""

    def episodes(requests: int) -> list[Instance]:
        found = workload.for_fitting("validate", requests, settings.seed_of_validation)
        return found or [workload.sample(0)]

    few = episodes(settings.tune_on // 2 + 1)
    waiting = fmean(
        result.delay / (np.ptp(episode.time) or 1.0)
        for episode, result in zip(few, policy.play_all(few, "settle"), strict=True)
    )
    share = _SHORT_QUEUE / np.clip(waiting, _SHORT_QUEUE, RENEWED)
    return episodes(math.ceil(4 * settings.tune_on * share))


def _scaling_at(point: tuple[float, ...], usual: float) -> Scaling:
    """From numbers that hardly depend on each other. `usual` is the mean value, in mean gaps.

    The first is the logarithm of the values' level. The second is half of the way that each value
    moves toward the usual one, and the third is the ageing.
    """
    level = 2.0 ** point[0]
    evened = min(max(2 * point[1], 0.0), 1.0)
    return Scaling(level * (1 - evened), level * evened * usual, max(point[2], 0.0), _QUIETS[-1])


RECIPE = Recipe(VALUES, defaults, train)
