"""Computes the optima and floors of each suite that has none. That is done once for a suite."""

import json

import numpy as np

import mpmd_agents
from benchmarks.figures import in_parallel
from mpmd_agents.evaluation import suites
from mpmd_gym.engine.play import refusal
from mpmd_gym.support import files, progress


def one_task(task, seed):
    source = task.source()
    online = mpmd_agents.load("online-optimum")
    example = source.workload.sample(0)
    is_known = source.end == "settle" and not (
        example.notices or refusal(online, example, "settle")
    )
    agent = online.name if is_known else "tree"
    found = mpmd_agents.compare(source, agent, episodes=task.episodes, seed=seed, jobs=1)
    return suites.packed(found.optima, found.floors), found.mean(agent) if is_known else None


def freeze(suite):
    with progress.shown():
        solved = in_parallel(one_task, [(task, suite.seed) for task in suite.tasks.values()])
    arrays = {}
    online = {}
    for name, (parts, online[name]) in zip(suite.tasks, solved, strict=True):
        arrays |= {f"{name}/{part}": array for part, array in parts.items()}
    head = json.dumps(suites.FORMAT.stamp({"online": online}))
    with files.atomic(suite.file(".npz")) as stream:
        np.savez_compressed(stream, head=head, **arrays)


def main():
    new = [suite for suite in suites.SUITES.values() if not suite.file(".npz").exists()]
    if not new:
        raise SystemExit("every suite is frozen already; give a changed suite a new name")
    for suite in new:
        freeze(suite)


if __name__ == "__main__":
    main()
