"""The envs beside CartPole, and the agents beside themselves on a tenth of the requests."""

from collections import Counter
from functools import partial

import gymnasium as gym
import numpy as np

import mpmd_agents
from benchmarks.timing import seconds
from mpmd_gym import CandidateAgent, play, workload

# Above a half, the best pair costs less than it is worth.
CLOSENESS = CandidateAgent.entries["pair0.closeness"]
LONG_WAIT = 5
LONG_QUEUE_WAIT = 69


def single(env_id, policy, steps):
    env = gym.make(env_id)
    observation, _ = env.reset(seed=0)
    for _ in range(steps):
        observation, _, terminated, truncated, _ = env.step(policy(observation))
        if terminated or truncated:
            observation, _ = env.reset()


def vector(env_id, policy, steps, **options):
    env = gym.make_vec(env_id, 256, **options)
    observation, _ = env.reset(seed=0)
    for _ in range(steps // 256):
        observation = env.step(policy(observation))[0]


def race(run, peer, entrants, steps, turns):
    """Turn and turn about, so that all meet the same noise. Each entrant has its own row."""
    runs = [partial(run, "CartPole-v1", peer, steps)]
    runs += [partial(run, env, policy, steps, **more) for env, policy, more in entrants.values()]
    times = [[seconds(each)[0] for each in runs] for _ in range(turns)]
    theirs, *ours = steps / np.min(times, axis=0)
    for what, pace in zip(entrants, ours, strict=True):
        yield what, f"{pace:,.0f} steps/s, {pace / theirs:.2f} of CartPole's"


def close_pairs(observation):
    return np.where(observation[:, CLOSENESS] > 0.5, 0, LONG_WAIT)


def close_pair(observation):
    return 0 if observation[CLOSENESS] > 0.5 else LONG_WAIT


def oldest_of_five(observation):
    return np.where(observation["present"][:, 4], 0, LONG_QUEUE_WAIT)


def share_of_training(steps, envs):
    from mpmd_agents.training import models
    from mpmd_agents.training.recipes.shaped import ShapedEnv
    from mpmd_agents.training.settings import Settings

    env = ShapedEnv(envs, workload("MPMD-Tree-v1"), "settle")
    spent = Counter()

    def timed(name, method, *arguments):
        took, result = seconds(partial(method, *arguments))
        spent[name] += took
        return result

    for owner, names in ((env, ("step", "env_method", "_shape")), (env.shaping, ("open",))):
        for name in names:
            setattr(owner, name, partial(timed, name, getattr(owner, name)))
    with models.repeatable_torch():
        model = models.build(Settings(), env).learn(steps // 4)
        spent.clear()
        total, _ = seconds(lambda: model.learn(steps, reset_num_timesteps=False))
    shaping = spent["_shape"] + spent["open"]
    return (spent["step"] + spent["env_method"] - shaping) / total, shaping / total, steps / total


def envs(chosen):
    scale = 100 if chosen.quick else 1
    turns = 1 if chosen.quick else 3
    yield from race(
        single,
        lambda observation: int(observation[2] + observation[3] > 0),
        {
            "One env": ("MPMD-Tree-v1", close_pair, {}),
            "One -v0 env": ("MPMD-Tree-v0", close_pair, {}),
        },
        100_000 // scale,
        turns,
    )
    yield from race(
        vector,
        lambda observation: np.where(observation[:, 2] + observation[:, 3] > 0, 1, 0),
        {
            "256 envs": ("MPMD-Tree-v1", close_pairs, {}),
            "256 envs, queue actions": ("MPMD-Tree-v1", oldest_of_five, {"actions": "queue"}),
            "256 -v0 envs": ("MPMD-Tree-v0", close_pairs, {}),
        },
        1_500_000 // scale,
        turns,
    )
    share, shaping, pace = share_of_training(400_000 // scale, 4 if chosen.quick else 256)
    yield (
        "Env's share of the default training loop",
        f"{share:.1%} at {pace:,.0f} steps/s; "
        f"the trainer's reward shaping takes {shaping:.1%} more",
    )
    points = 64 if chosen.quick else 4_096
    for env_id in ("MPMD-LowerBound-v1", "MBPMD-LowerBound-v1"):
        instance = workload(env_id, points=points).sample(0)
        tree, menu = (
            seconds(partial(play, mpmd_agents.load(name), instance), 2)[0]
            for name in ("tree", "pretrained")
        )
        yield (f"{env_id} at n = {points:,}", f"tree {tree:.2f} s, pretrained {menu:.2f} s")


def agents(chosen):
    few = 100 if chosen.quick else 10_000
    short, long = (
        workload("MPMD-Tree-v1", world=0, requests=count).sample(0) for count in (few, 10 * few)
    )
    took = {}
    for name in ("tree", "greedy", "threshold@r=0.3@alpha=0.5", "pretrained", "guarded"):
        agent = mpmd_agents.load(name)
        first, took[name] = (seconds(partial(play, agent, each), 3)[0] for each in (short, long))
        yield (
            f"{name.partition('@')[0]}, {10 * few:,} requests",
            f"{took[name]:.2f} s, {took[name] / first:.1f} times that for {few:,}",
        )
    both = took["pretrained"] + took["tree"]
    yield "guarded, beside its two agents together", f"{took['guarded'] / both:.2f} times"
