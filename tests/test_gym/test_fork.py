import copy
import subprocess
import sys
from collections import Counter
from pathlib import Path

import gymnasium as gym
import numpy as np
import polars as pl
import pytest

from independent import recheck
from mpmd_gym import MpmdError, check, workload
from mpmd_gym.workloads.arrivals import continued_signs, draw_signs


def advance(env, steps):
    env.action_space.seed(0)
    for _ in range(steps):
        if env.step(env.action_space.sample())[2]:
            break


def begun(env_id="MBPMD-Tree-v0", instance=None, **options):
    env = gym.make(env_id, **options).unwrapped
    env.reset(seed=0, options={"instance": instance} if instance else None)
    advance(env, 9)
    return env


@pytest.mark.parametrize("actions", ["candidates", "adaptive", "queue", "exact"])
def test_a_fork_keeps_the_past_and_leaves_its_parent_alone(actions):
    options = {"actions": actions, "requests": 60, "reward": "shaped"}
    env, untouched = begun(**options), begun(**options)
    arrived, now = env._position()
    first, again, other = env.fork(1), env.fork(1), env.fork(2)
    assert first.instance.to_dict() == again.instance.to_dict() != other.instance.to_dict()
    assert np.array_equal(first.action_masks(), env.action_masks())
    for name in ("point", "time", "sign"):
        ours, real = getattr(first.instance, name), getattr(env.instance, name)
        assert np.array_equal(ours[:arrived], real[:arrived]) and not np.array_equal(ours, real)
    assert first.instance.time[arrived] > now
    advance(first, 10_000)
    recheck(first.instance, first.result)
    action = env.action_space.sample()
    np.testing.assert_equal(env.step(action), untouched.step(action))
    first.reset(), env.reset()
    assert first.instance.to_dict() != env.instance.to_dict()


def test_a_fork_knows_nothing_of_the_real_future():
    env = begun()
    twin = begun(instance=env.fork(5).instance)
    assert twin.instance.to_dict() != env.instance.to_dict()
    assert twin.fork(0).instance.to_dict() == env.fork(0).instance.to_dict()


def test_the_new_future_is_drawn_as_the_old_one_was():
    env = begun("MPMD-Line-v0", requests=40_000)
    (arrived, now), forked = env._position(), env.fork(0).instance
    rates = np.bincount(forked.point[arrived:], minlength=16) / (forked.time[-1] - now)
    assert rates == pytest.approx(forked.rates, rel=0.1, abs=0.03)


def test_signs_go_on_with_the_right_chances():
    """Here a block of four is followed by a last one of three, in which one sign has come."""
    past, rng = np.array([1, -1, -1, 1, 1]), np.random.default_rng(0)
    whole = (draw_signs(seed, 7, 4) for seed in range(30_000))
    true = Counter(tuple(each[5:]) for each in whole if (each[:5] == past).all())
    ours = Counter(tuple(continued_signs(past, 7, 4, rng)[5:]) for _ in range(true.total()))
    assert ours.keys() == true.keys()
    assert [ours[key] for key in true] == pytest.approx(list(true.values()), rel=0.12)


@pytest.mark.parametrize(
    ("env_id", "options", "reason"),
    [
        ("MPMD-Line-v0", {"arrivals": "bursts"}, "only Poisson arrivals"),
        ("MPMD-LowerBound-v0", {}, "drawn together"),
        ("MPMD-Custom-v0", {"workload": workload("MPMD-Line-v0").sample(0)}, "a single instance"),
        (
            "MPMD-Custom-v0",
            {
                "workload": pl.DataFrame({"time": range(400), "x": np.arange(400) % 7}),
                "wait_cost": 1,
            },
            "a log has only the future",
        ),
    ],
)
def test_a_workload_that_cannot_fork_says_why(env_id, options, reason):
    with pytest.raises(MpmdError, match=reason):
        begun(env_id, **options).fork(0)


def test_a_deep_copy_gets_a_warning():
    with pytest.warns(UserWarning, match="holds the real future"):
        copy.deepcopy(begun())


def test_only_the_planner_on_deep_copies_beats_the_online_limit():
    example = Path(__file__).resolve().parents[2] / "examples/rollout_planner.py"
    words = [sys.executable, example, "--episodes", "30", "--futures", "3", "--requests", "20"]
    lines = subprocess.run(words, capture_output=True, text=True, check=True).stdout.splitlines()
    cheating, honest, limit = (float(line.split(": ")[1].split()[0]) for line in lines)
    assert cheating < limit < honest


def test_long_notices_leave_the_new_future_its_full_length():
    env = gym.make("MPMD-Line-v1", requests=16, notice=150, notice_false=0.3).unwrapped
    for seed in range(10):
        env.reset(seed=seed)
        fork = env.fork(seed)
        while not fork.step(int(fork.action_masks().argmax()))[2]:
            pass
        assert len(fork.instance) == 16
        assert check(fork.instance, fork.result) == pytest.approx(fork.result.cost)


def test_a_future_of_another_length_is_refused(monkeypatch):
    env = gym.make("MPMD-Line-v1", requests=16).unwrapped
    env.reset(seed=0)
    monkeypatch.setattr(env.workload, "continued", lambda instance, *_: instance.prefix(14))
    with pytest.raises(MpmdError, match="gave 14 requests for an episode of 16"):
        env.fork(0)
