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


def race(what, run, ours, theirs, steps):
    """Turn and turn about, so that both meet the same noise."""
    runs = partial(run, "MPMD-Tree-v0", ours, steps), partial(run, "CartPole-v1", theirs, steps)
    mine, peer = steps / np.min([[seconds(each)[0] for each in runs] for _ in range(5)], axis=0)
    return (what, f"{mine:,.0f} steps/s, {mine / peer:.2f} of CartPole's {peer:,.0f}")


def queue_beside_candidates(steps):
    """Both match the two oldest or the best two once five wait, so that their queues are alike."""
    length = CandidateAgent.entries["length"]
    runs = (
        partial(
            vector,
            "MPMD-Tree-v0",
            lambda o: np.where(o["present"][:, 4], 0, 69),
            steps,
            actions="queue",
        ),
        partial(vector, "MPMD-Tree-v0", lambda o: np.where(o[:, length] > 0, 0, LONG_WAIT), steps),
    )
    mine, peer = steps / np.min([[seconds(each)[0] for each in runs] for _ in range(5)], axis=0)
    figure = f"{mine:,.0f} steps/s, {mine / peer:.2f} of the candidate actions' {peer:,.0f}"
    return "Vector env of 256, queue actions", figure


def share_of_training(steps):
    from mpmd_agents.training import models
    from mpmd_agents.training.settings import Settings
    from mpmd_agents.training.shaped_env import TrainingEnv

    env, spent = TrainingEnv(Settings.envs, workload("MPMD-Tree-v0"), "settle"), Counter()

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
    yield race(
        "One env",
        single,
        lambda observation: 0 if observation[CLOSENESS] > 0.5 else LONG_WAIT,
        lambda observation: int(observation[2] + observation[3] > 0),
        100_000 // scale,
    )
    yield race(
        "Vector env of 256",
        vector,
        lambda observation: np.where(observation[:, CLOSENESS] > 0.5, 0, LONG_WAIT),
        lambda observation: np.where(observation[:, 2] + observation[:, 3] > 0, 1, 0),
        1_500_000 // scale,
    )
    yield queue_beside_candidates(1_000_000 // scale)
    share, shaping, pace = share_of_training(800_000 // scale)
    yield (
        "Env's share of the default training loop",
        f"{share:.1%} at {pace:,.0f} steps/s; "
        f"the trainer's reward shaping takes {shaping:.1%} more",
    )
    points = 64 if chosen.quick else 4_096
    for env_id in ("MPMD-LowerBound-v0", "MBPMD-LowerBound-v0"):
        instance = workload(env_id, points=points).sample(0)
        tree, menu = (
            seconds(partial(play, mpmd_agents.load(name), instance), 2)[0]
            for name in ("tree", "pretrained")
        )
        yield (f"{env_id} at n = {points:,}", f"tree {tree:.2f} s, pretrained {menu:.2f} s")


def agents(chosen):
    few = 100 if chosen.quick else 10_000
    short, long = (
        workload("MPMD-Tree-v0", world=0, requests=count).sample(0) for count in (few, 10 * few)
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
