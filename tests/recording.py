"""What the envs and the deterministic baselines do, through public names alone.

`tests/stored/1` holds this record as the first release made it. To pin a new env id or baseline,
add it here and run `python tests/recording.py FOLDER`. Never record an old one again.
"""

import json
import sys
from pathlib import Path

import gymnasium as gym
import networkx as nx
import numpy as np

import mpmd_agents
import mpmd_gym

SAMPLED = [f"{p}-{f}-v0" for p in ("MPMD", "MBPMD") for f in ("Tree", "Line", "Plane")]
HARD = ["MPMD-LowerBound-v0", "MBPMD-LowerBound-v0"]
SETTINGS = [
    *((env, {}) for env in SAMPLED + HARD),
    *((env, {"penalty": 0.5, "end": "hidden", "requests": 61}) for env in SAMPLED),
    *((env, {"points": 32, "r": 2, "penalty": 0.1}) for env in HARD),
    *(
        ("MPMD-Tree-v0", {"shape": shape, "points": 70, "requests": 30})
        for shape in ("random", "balanced", "star", "caterpillar", "hst")
    ),
    *(
        ("MBPMD-Line-v0", {"arrivals": pattern, "world": 3, "requests": 80, "block": 8})
        for pattern in ("bursts", "daily", "drift")
    ),
    ("MPMD-Plane-v0", {"points": 400, "requests": 1_400, "rate": 300, "norm": "manhattan"}),
    ("MPMD-Line-v0", {"points": 6, "requests": 1_400}),
    ("MPMD-Custom-v0", {"workload": "cycle", "requests": 60}),
]
V1_SETTINGS = [
    *((env.replace("v0", "v1"), {"requests": 60, "notice": "mixed"}) for env in SAMPLED),
    *((env.replace("v0", "v1"), {"points": 32}) for env in HARD),
    ("MPMD-Plane-v1", {"requests": 60, "arrivals": "timetable", "penalty": 0.5}),
    ("MPMD-Line-v1", {"requests": 60, "arrivals": "timetable", "group": 3}),
    ("MPMD-Custom-v1", {"workload": "cycle", "requests": 60}),
]
BASELINES = [
    "tree",
    "immediate",
    "greedy",
    "threshold@r=0.3@alpha=0.5",
    "batch@period=0.05@r=0.3@alpha=0.5",
    "radius",
    "greedy-dual",
    "hemisphere",
    "online-optimum",
]


def label(env_id, options):
    return " ".join([env_id, *(f"{key}={value}" for key, value in options.items())])


def _make(env_id, options, **more):
    own = {"workload": nx.cycle_graph(9)} if "workload" in options else {}
    return gym.make(env_id, **options | own | more)


def _candidate_action(step, observation):
    return (0, 5, 1, 4, 0, 3, 6, 5, 2, 5, 7)[step % 11]


def _exact_action(step, observation):
    ids = observation["pending"][:, 0].astype(int).tolist()
    if step % 3 == 0 or not ids:
        return {"move": 0, "until": float(observation["now"]) + 0.07}
    return {"move": 2 if step % 7 == 0 else 1, "requests": [ids[0], ids[step % len(ids)]]}


def _flat(observation):
    if isinstance(observation, dict):
        return [observation["now"], len(observation["pending"]), *observation["pending"].sum(0)]
    return observation


def env_record(env_id, options):
    """Two episodes in a row under each interface, as arrays by name."""
    record = {}
    for actions, choose in (("candidates", _candidate_action), ("exact", _exact_action)):
        env, observations, steps = _make(env_id, options, actions=actions), [], []
        for seed in (0, None):
            observation, done = env.reset(seed=seed)[0], False
            while not done:
                observations.append(_flat(observation))
                observation, reward, done, _, info = env.step(choose(len(steps), observation))
                steps.append([reward, done, info["masked"], info["forced"]])
        observations = np.array(observations, float)
        record |= {
            f"{actions} steps": np.array(steps, float),
            f"{actions} observations": observations[:: len(observations) // 12 + 1],
            f"{actions} mean observation": observations.mean(axis=0),
        }
    instance = env.unwrapped.instance
    return record | {
        "distances": instance.metric.distances(range(2)),
        "requests": np.array([instance.point, instance.time, instance.signs]),
        "rates": np.array([] if instance.rates is None else instance.rates),
    }


def baseline_costs(env_id, options):
    """Each baseline's connection, delay and penalty costs, where it applies and draws nothing."""
    env, costs = _make(env_id, options), {}
    env.reset(seed=1)
    instance = env.unwrapped.instance
    embeds = instance.penalty or not isinstance(instance.metric, (mpmd_gym.Tree, mpmd_gym.Line))
    for name in BASELINES:
        if (name == "tree" and embeds) or (name == "online-optimum" and instance.metric.size > 9):
            continue
        try:
            result = mpmd_gym.play(mpmd_agents.load(name), instance, env.unwrapped.end)
        except mpmd_gym.MpmdError:
            continue
        costs[name] = [result.connection, result.delay, result.penalty]
    return costs | {"optimum": [mpmd_gym.optimum(instance).cost]}


def v1_record(env_id, options):
    """A few sums over one episode of the adaptive and of the queue actions."""
    record = []
    for actions in ("adaptive", "queue"):
        env, seen, done = _make(env_id, options, actions=actions), [], False
        observation, info = env.reset(seed=0)
        while not done:
            seen.append(gym.spaces.flatten(env.observation_space, observation))
            legal = np.flatnonzero(info["action_mask"])
            observation, _, done, _, info = env.step(legal[len(seen) * 5 % len(legal)])
        mean = np.mean(seen, axis=0, dtype=float)
        record += [len(seen), info["cost"], mean.sum(), mean @ np.cos(np.arange(len(mean)))]
    return record


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    v1 = (f"{json.dumps(label(*each))}: {json.dumps(v1_record(*each))}" for each in V1_SETTINGS)
    (folder / "v1.json").write_text("{\n" + ",\n".join(v1) + "\n}\n")
    arrays = {
        f"{label(*setting)}: {name}": values.astype(np.float32)
        for setting in SETTINGS
        for name, values in env_record(*setting).items()
    }
    np.savez_compressed(folder / "envs.npz", **arrays)
    rows = (f"{json.dumps(label(*each))}: {json.dumps(baseline_costs(*each))}" for each in SETTINGS)
    (folder / "baselines.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")
