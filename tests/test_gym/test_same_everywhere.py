"""One result on every processor: this one, a generic one, and plain Python with other last bits."""

import os
import subprocess
import sys

import pytest

# Mathematical libraries differ in their last bit. This makes every second result differ so.
OTHER_LAST_BITS = """
import math
def nudged(function):
    def call(*arguments):
        exact = function(*arguments)
        is_nudged = exact % 1 and hash(exact) % 2
        toward = math.inf if hash(exact) % 4 == 1 else -math.inf
        return math.nextafter(exact, toward) if is_nudged else exact
    return call
import numba.core.typing.mathdecl
for name in ("exp", "log", "log2", "sin", "cos", "hypot"):
    setattr(math, name, nudged(getattr(math, name)))
"""
# With signs on an even line, many ways to match a crowd tie exactly.
AMONG_TIES = """
import gymnasium as gym, numpy as np, mpmd_gym
env = gym.make("MBPMD-LowerBound-v1", points=32)
for seed in range(4):
    (observation, info), seen, done = env.reset(seed=seed), [], False
    while not done:
        seen.append(observation)
        legal = np.flatnonzero(info["action_mask"])
        observation, _, done, _, info = env.step(legal[len(seen) * 5 % len(legal)])
    print(info["cost"], np.mean(seen, axis=0, dtype=float).sum())
"""
EVERYTHING = """
import gymnasium as gym, mpmd_agents, mpmd_gym
for actions in ("candidates", "adaptive", "queue"):
    env = gym.make("MBPMD-Tree-v0", requests=20, actions=actions, reward="shaped")
    env.reset(seed=0)
    while not (step := env.step(0))[2]:
        pass
    print(step[4]["cost"])
for env, rules in [
    ("MPMD-Tree-v0", {}),
    ("MBPMD-Plane-v0", {"penalty": 0.5}),
    ("MPMD-Line-v0", {"group": 3, "penalty": 1, "patience": 1, "delay_power": 2}),
]:
    instance = mpmd_gym.workload(env, requests=24, **rules).sample(0)
    for name in ["tree", "pretrained", "worth", "batch", "greedy"] + ["guarded"] * (len(rules) < 2):
        print(mpmd_gym.play(mpmd_agents.load(name), instance).cost)
matcher = mpmd_gym.Matcher(mpmd_agents.load("pretrained"))
for i in range(6):
    matcher.submit(i, i * i, i)
print(*(each.distance for each in matcher.poll(1e3)))
"""


def printed(code, **settings):
    words = [sys.executable, "-W", "error::RuntimeWarning", "-c", code]
    done = subprocess.run(words, env=os.environ | settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return list(map(float, done.stdout.split()))


def test_plain_python_with_other_last_bits_agrees():
    here = printed(AMONG_TIES + EVERYTHING)
    plain = printed(OTHER_LAST_BITS + AMONG_TIES + EVERYTHING, NUMBA_DISABLE_JIT="1")
    assert len(here) == 31 and plain == pytest.approx(here)


@pytest.mark.long
def test_a_generic_processor_agrees_in_every_bit(tmp_path):
    generic = printed(AMONG_TIES, NUMBA_CPU_NAME="generic", NUMBA_CACHE_DIR=str(tmp_path))
    assert generic == printed(AMONG_TIES)
