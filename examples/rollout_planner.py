"""A planner that tries each move on copies of the env, and takes the one that turns out best.

With `copy.deepcopy`, the copies hold the real future, and the planner beats the best that any
online policy can do. That is cheating. With `fork`, each copy has a future of its own.

    python examples/rollout_planner.py --episodes 20
"""

import argparse
import copy
import warnings

import gymnasium as gym
import numpy as np

import mpmd_agents
import mpmd_gym

CLOSENESS = mpmd_gym.CandidateAgent.entries["pair0.closeness"]
WAIT = 5


def cost_to_go(env, action):
    """Take the action, and then play to the end by a one-line rule."""
    cost = 0.0
    done = False
    while not done:
        observation, reward, done, _, _ = env.step(action)
        cost = cost - reward
        action = 0 if observation[CLOSENESS] > 0.5 else WAIT
    return cost


def plan(env, copy_of, futures, rng):
    """Every action is tried on the same futures, so that luck cancels out."""
    actions = [*np.flatnonzero(env.action_masks()[:2]), WAIT]
    seeds = rng.integers(2**62, size=futures)
    return min(actions, key=lambda a: sum(cost_to_go(copy_of(env, seed), a) for seed in seeds))


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    for name, default in {"episodes": 20, "futures": 16, "requests": 40}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    args = parser.parse_args()
    env = gym.make("MPMD-Tree-v1", points=10, requests=args.requests, world=0).unwrapped
    planners = {
        "planning on deep copies": (lambda env, seed: copy.deepcopy(env), 1),
        "planning on forks": (lambda env, seed: env.fork(seed), args.futures),
    }
    warnings.filterwarnings("ignore", "a deep copy")  # here it is the point
    rng = np.random.default_rng(0)
    best_online = mpmd_agents.load("online-optimum")
    costs = dict.fromkeys([*planners, "the online optimum"], 0.0)
    optimum = 0.0
    for seed in range(args.episodes):
        for name, (copy_of, futures) in planners.items():
            env.reset(seed=seed)
            done = False
            while not done:
                _, _, done, _, info = env.step(plan(env, copy_of, futures, rng))
            costs[name] += info["cost"]
        costs["the online optimum"] += mpmd_gym.play(best_online, env.instance, "settle").cost
        optimum += mpmd_gym.optimum(env.instance).cost
    for name, cost in costs.items():
        print(f"{name}: {cost / optimum:.3f} times the optimum in hindsight")


if __name__ == "__main__":
    main()
