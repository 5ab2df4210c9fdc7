"""A policy with memory, through Stable-Baselines3: each shown request attends to the history.

    python examples/history_attention.py

It trains on new timetables, where the past arrivals tell what is about to come, and is then scored.
"""

import argparse

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import nn

import mpmd_agents
from mpmd_gym import QueueAgent

ENV = "MPMD-Tree-v1"
TASK = {"arrivals": "timetable"}
ACTIONS = 84
WIDTH = 16
FIRST, SECOND = torch.tensor(QueueAgent.pairs).T  # the two slots of each match


class Attention(BaseFeaturesExtractor):
    """Its features are a score for each action, and then a summary of the queue for the critic."""

    def __init__(self, space):
        super().__init__(space, ACTIONS + WIDTH)
        self.arrival = nn.Sequential(nn.Linear(4, WIDTH), nn.ReLU())
        self.relevance = nn.Linear(WIDTH, 1)
        self.request = nn.Sequential(nn.Linear(WIDTH + 12, WIDTH), nn.Tanh())
        self.value = nn.Linear(WIDTH, 1)
        self.others = nn.Linear(WIDTH, ACTIONS - len(FIRST))

    def forward(self, seen):
        # Most slots are empty, so only those that hold a request are worked on.
        env, slot = seen["present"].nonzero(as_tuple=True)
        history = seen["history"]
        present, age, recurs, sign = history[env, :, :4].unbind(-1)
        distance = history[env, :, 4 + slot]
        side = sign * seen["sign"][env, slot, None]
        codes = self.arrival(torch.stack([distance, age, recurs, side], -1) - 1)
        weights = (4 * self.relevance(codes)[..., 0] - 30 * (1 - present)).softmax(-1)
        recalled = (weights[..., None] * codes).sum(1)

        own = [seen["age"][env, slot, None], seen["idle"][env], seen["nearby"][env, slot]]
        requests = torch.zeros(*seen["present"].shape, WIDTH)
        requests[env, slot] = self.request(torch.cat([recalled, *own], -1))

        # A pair scores well if its two values exceed its distance. Both are logarithms.
        value = self.value(requests)[..., 0] * 2
        both = torch.logaddexp(value[:, FIRST], value[:, SECOND])
        pairs = 6 * (1 + both - seen["distance"][:, FIRST, SECOND])
        summary = requests.sum(1) / 4
        others = self.others(summary) - 6 * (torch.arange(ACTIONS - len(FIRST)) >= 4)
        return torch.cat([pairs, others, summary], -1)


class Scores(nn.Module):
    """In the place of the actor's last layer, since the features begin with the scores."""

    def forward(self, features):
        return features[:, :ACTIONS]


def main(words=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=400_000)
    parser.add_argument("--envs", type=int, default=128)
    parser.add_argument("--history", type=int, default=48)
    parser.add_argument("--episodes", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--tune-on", type=int, default=10_000)
    flags = parser.parse_args(words)

    torch.set_num_threads(1)
    envs = mpmd_agents.make_vec_env(
        ENV, flags.envs, actions="queue", history=flags.history, reward="shaped", **TASK
    )
    model = MaskablePPO(
        "MultiInputPolicy",
        envs,
        learning_rate=lambda left: 4e-3 * np.clip(left, 0, 1),
        n_steps=32,
        batch_size=4 * flags.envs,
        n_epochs=2,
        gamma=1,
        gae_lambda=0.6,
        seed=flags.seed,
        policy_kwargs={
            "features_extractor_class": Attention,
            "net_arch": {"pi": [], "vf": []},
            "ortho_init": False,
        },
    )
    model.policy.action_net = Scores()
    model.policy.value_net.weight.data.zero_()
    model.policy.value_net.register_forward_pre_hook(lambda _, given: without_scores(*given))
    model.learn(flags.steps)

    agents = {"attention": model, "worth": "worth", "greedy": "greedy"}
    sizes = {"episodes": flags.episodes, "tune_on": flags.tune_on}
    return mpmd_agents.compare(ENV, agents, versus="worth", jobs=1, **sizes, **TASK)


def without_scores(features):
    """The critic reads only the summary, so that its errors do not pull at the scores."""
    return features * (torch.arange(features.shape[1]) >= ACTIONS)


if __name__ == "__main__":
    print(main())
