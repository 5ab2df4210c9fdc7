"""What the learners' actions and the agents do in every variant, through public names alone.

`tests/stored/2` holds this record as the second release made it, with
`python tests/recording_variants.py FOLDER`. Never record it again.
"""

import json
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np

import mpmd_agents
import mpmd_baselines
import mpmd_gym

_LIMITS = {"penalty": 1, "patience": 0.5, "max_wait": 0.6, "max_distance": 0.8}
_FOR_PAIRS = [
    ("Tree", {}),
    ("Line", {"penalty": 0.5, "end": "hidden"}),
    ("Line", {"delay_power": 2}),
    ("Plane", {"delay_power": 0.5, "end": "hidden"}),
    ("Tree", {"penalty": 1, "patience": 0.5}),
    ("Line", {"penalty": 1, "max_wait": 0.3}),
    ("Plane", {"penalty": 1, "max_distance": 0.6, "end": "hidden"}),
    ("Plane", _LIMITS | {"delay_power": 2}),
    ("Plane", {"points": 400, "requests": 300, "rate": 300}),
    ("Line", {"arrivals": "bursts", "points": 100, "rate": 50, "requests": 200}),
]
_FOR_GROUPS = [
    ("Line", {"group": 4}),
    ("Plane", {"group": 3, "end": "hidden"}),
    ("Tree", {"group": 3, "delay_power": 2}),
    ("Line", _LIMITS | {"group": 3, "end": "hidden"}),
    ("Plane", {"group": 4, "penalty": 0.5, "points": 200, "rate": 200, "requests": 200}),
]
SETTINGS = [
    *(
        (f"{problem}-{family}-v0", {"requests": 72} | options)
        for problem in ("MPMD", "MBPMD")
        for family, options in _FOR_PAIRS
    ),
    *((f"{problem}-LowerBound-v0", {"points": 64}) for problem in ("MPMD", "MBPMD")),
    *((f"MPMD-{family}-v0", {"requests": 72} | options) for family, options in _FOR_GROUPS),
]
RULES = [
    "tree",
    "embedded",
    "stilts",
    "immediate",
    "greedy",
    "hemisphere",
    "threshold@r=0.3@alpha=0.5",
    "threshold@r=0.1@alpha=2@widen=longer@clear_after=0.4",
    "threshold@r=0.1@alpha=1@widen=shorter@cap=0.7@clear_after=0.9",
    "batch@period=0.05@r=0.3@alpha=0.5",
    "batch@period=0.2@r=0.1@alpha=1@clear_after=0.5",
]


def _flat(observation):
    if not isinstance(observation, dict):
        return observation
    return np.concatenate([np.ravel(observation[key]) for key in sorted(observation)])


def _action(step, mask):
    """Mostly the first legal action, which is a match if there is one. Now and then any action."""
    legal = np.flatnonzero(mask)
    return (legal[0], legal[step * 7 % len(legal)], legal[0], step * 5 % len(mask))[step % 4]


def _episodes(env):
    observations, steps = [], []
    for seed in (0, None):
        (observation, info), done = env.reset(seed=seed), False
        while not done:
            observations.append(np.append(_flat(observation), info["action_mask"]))
            observation, reward, done, _, info = env.step(_action(len(steps), info["action_mask"]))
            steps.append([reward, done, info["masked"], info["forced"]])
    return np.array(observations, float), np.array(steps, float)


def env_record(env_id, options):
    """Two episodes in a row under each kind of action and of reward, as arrays by name."""
    record = {}
    for actions in ("candidates", "adaptive", "queue"):
        try:
            env = gym.make(env_id, **options, actions=actions)
        except mpmd_gym.MpmdError:  # the candidates play only the paper's problems
            continue
        observations, steps = _episodes(env)
        shaped = _episodes(gym.make(env_id, **options, actions=actions, reward="shaped"))[1]
        record |= {
            f"{actions} steps": steps,
            f"{actions} shaped rewards": shaped[:, 0],
            f"{actions} observations": observations[len(observations) // 7 :: len(steps) // 3],
            f"{actions} mean observation": observations.mean(axis=0),
        }
    return record


def rule_costs(env_id, options):
    """Each rule's connection, delay and penalty costs, where it applies."""
    env, costs = gym.make(env_id, **options), {}
    env.reset(seed=1)
    agents = {name: mpmd_agents.load(name) for name in RULES}
    agents["guard"] = mpmd_baselines.Guard(*map(mpmd_agents.load, ("immediate", "tree")), 1.1)
    for name, agent in agents.items():
        try:
            result = mpmd_gym.play(agent, env.unwrapped.instance, env.unwrapped.end)
        except mpmd_gym.MpmdError:
            continue
        costs[name] = [result.connection, result.delay, result.penalty]
    return costs | {"optimum": [mpmd_gym.optimum(env.unwrapped.instance.prefix(24)).cost]}


if __name__ == "__main__":
    from recording import label

    folder = Path(sys.argv[1])
    arrays = {
        f"{label(*setting)}: {name}": values.astype(np.float32)
        for setting in SETTINGS
        for name, values in env_record(*setting).items()
    }
    np.savez_compressed(folder / "envs.npz", **arrays)
    rows = (f"{json.dumps(label(*each))}: {json.dumps(rule_costs(*each))}" for each in SETTINGS)
    (folder / "baselines.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")
