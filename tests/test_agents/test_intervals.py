"""Coverage, by simulation: small samples are drawn from a large one whose figures are the truth."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import mpmd_agents
from mpmd_agents.reporting import tables

AGENTS = ["greedy", "immediate"]


def coverage(whole, samples):
    ratio, gap = whole.ratio("greedy"), whole.mean("greedy") - whole.mean("immediate")
    hits = []
    for sample in samples:
        low, high = sample.score("greedy")["ratio_ci"]
        scale = len(whole.instances[0]) / len(sample.instances[0])
        least, most = scale * np.array(sample.difference(*AGENTS)["ci"])
        hits.append([low <= ratio <= high, least <= gap <= most])
        assert low >= 1
    return np.mean(hits, axis=0)


@pytest.fixture(scope="module")
def episodes():
    return mpmd_agents.compare("MPMD-Tree-v0", AGENTS, requests=40, episodes=600, jobs=1)


@pytest.mark.parametrize("count", [3, 5, 20])
def test_intervals_over_few_episodes_cover(episodes, count):
    def sample(chosen):
        return replace(
            episodes,
            episodes=replace(episodes.episodes, instances=[episodes.instances[i] for i in chosen]),
            results={name: [each[i] for i in chosen] for name, each in episodes.results.items()},
            optima=[episodes.optima[i] for i in chosen],
            floors=(),
        )

    covered = coverage(
        episodes, map(sample, np.random.default_rng(0).integers(600, size=(500, count)))
    )
    assert (covered > 0.92).all() and (covered < 0.985).all()


def made_up(rows):
    rng = np.random.default_rng(0)
    return pl.DataFrame({"time": rng.exponential(15, rows).cumsum(), "x": rng.normal(0, 200, rows)})


def test_intervals_over_a_short_log_cover():
    log, rows = made_up(45_000), 300
    whole = mpmd_agents.compare(log, AGENTS, wait_cost=1, requests=rows, jobs=1)
    parts = (
        mpmd_agents.compare(part, AGENTS, wait_cost=1, jobs=1) for part in log.iter_slices(rows)
    )
    assert (coverage(whole, parts) > 0.9).all()


def test_too_little_data_gives_no_interval_and_says_why():
    short = mpmd_agents.compare(made_up(250), AGENTS, wait_cost=1)
    few = mpmd_agents.compare("MPMD-Line-v0", AGENTS, episodes=2)
    for found, need in ((short, "300 scored rows"), (few, "3 episodes")):
        assert found.score("greedy")["ratio_ci"] is found.difference(*AGENTS)["ci"] is None
        assert need in tables.footnotes(found)[-1] and "within noise" in tables.verdict(found)
