"""Computes the optima of the benchmark's suite. This is done once, when a suite is named."""

import json

import numpy as np

import mpmd_agents
from benchmarks.figures import in_parallel
from mpmd_agents.evaluation import suite
from mpmd_gym.engine.play import refusal
from mpmd_gym.support import files, progress


def one_task(task):
    source, online = task.source(), mpmd_agents.load("online-optimum")
    is_known = source.end == "settle" and not refusal(online, source.workload.sample(0), "settle")
    agent = online.name if is_known else "greedy"
    found = mpmd_agents.compare(source, agent, episodes=task.episodes, seed=suite.SEED, jobs=1)
    return suite.packed(found.optima, found.floors), found.mean(agent) if is_known else None


def main():
    if suite.OPTIMA.exists():
        raise SystemExit(f"{suite.NAME} is frozen already; give a changed suite a new name")
    with progress.shown():
        solved = in_parallel(one_task, [[task] for task in suite.TASKS.values()])
    arrays, online = {}, {}
    for name, (parts, online[name]) in zip(suite.TASKS, solved, strict=True):
        arrays |= {f"{name}/{part}": array for part, array in parts.items()}
    with files.atomic(suite.OPTIMA) as stream:
        np.savez_compressed(
            stream, head=json.dumps(suite.FORMAT.stamp({"online": online})), **arrays
        )


if __name__ == "__main__":
    main()
