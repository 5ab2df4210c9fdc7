"""PPO on the queue actions, in one file to copy and change. It follows CleanRL's ppo.py.

    python examples/ppo_queue.py --steps 1000000
    python examples/ppo_queue.py --imitate mpmd/tree-v0 --steps 0

It departs from CleanRL in three ways: illegal actions are masked, rewards are shaped and not
discounted, and the network does not depend on the order of the slots.
"""

import argparse

import gymnasium as gym
import numpy as np
import torch
from torch import nn

import mpmd_agents
from mpmd_gym import QueueAgent

OVERALL = ("waiting", "surplus", "evidence", "idle", "recent_gap", "penalty")
FIRST, SECOND = torch.as_tensor(QueueAgent.pairs.T.copy())  # the two slots of each match action


def mlp(inputs, width, outputs):
    return nn.Sequential(nn.Linear(inputs, width), nn.Tanh(), nn.Linear(width, outputs))


class Network(nn.Module):
    """Encodes each request alike. A pair is scored from its two codes and its distance."""

    def __init__(self, space, width):
        super().__init__()
        inputs = len(OVERALL) + 2 + space["nearby"].shape[1]
        self.encoder = mlp(inputs, width, width)
        self.critic = mlp(inputs, width, 1)
        self.pair = mlp(width + 1, width, 1)
        self.clear = nn.Linear(width, 1)
        self.wait = nn.Linear(width, QueueAgent.first_clear - QueueAgent.first_wait)
        self.crowd = nn.Linear(width, 2)  # serve it all, or hold it

    def forward(self, observation):
        """The distribution over actions, and the value."""
        present = observation["present"][..., None]
        mask = observation["action_mask"].bool()
        overall = torch.cat([observation[key] for key in OVERALL], 1) / 2 - 0.5
        own = torch.stack([observation["age"] / 2, observation["sign"]], 2)
        nearby = 2 * observation["nearby"].sqrt() - 1
        requests = torch.cat([overall[:, None].expand(-1, own.shape[1], -1), own, nearby], 2)
        codes = torch.tanh(self.encoder(requests)) * present

        row, pair = mask[:, : QueueAgent.first_wait].nonzero(as_tuple=True)  # only the legal pairs
        i, j = FIRST[pair], SECOND[pair]
        distance = observation["distance"][row, i, j, None] - 1.5
        score = self.pair(torch.cat([codes[row, i] + codes[row, j], distance], 1)) - 3 * distance
        pairs = torch.zeros(len(mask), len(FIRST)).index_put((row, pair), score[:, 0])
        mean = codes.sum(1) / present.sum(1).clamp(min=1)
        parts = [pairs, self.wait(mean), self.clear(codes)[..., 0] - 2, self.crowd(mean)]
        logits = torch.cat(parts, 1)[:, : mask.shape[1]].masked_fill(~mask, -1e8)
        value = (self.critic(requests) * present).sum((1, 2))
        return torch.distributions.Categorical(logits=logits, validate_args=False), value


def tensors(observation):
    return {key: torch.as_tensor(np.array(value)) for key, value in observation.items()}


def pick(batch, rows):
    return {key: value[rows] for key, value in batch.items()}


def imitate(network, dataset_id, epochs):
    """Behaviour cloning on a dataset that `mpmd demonstrate` wrote."""
    import minari

    episodes = list(minari.load_dataset(dataset_id).iterate_episodes())
    actions = torch.as_tensor(np.concatenate([episode.actions for episode in episodes]))
    observations = tensors(
        {
            key: np.concatenate([e.observations[key][:-1] for e in episodes])
            for key in episodes[0].observations
        }
    )
    optimiser = torch.optim.Adam(network.parameters(), 5e-3)
    for epoch in range(epochs):
        optimiser.param_groups[0]["lr"] = 5e-3 * (1 - epoch / epochs)
        for rows in torch.randperm(len(actions)).split(256):
            loss = -network(pick(observations, rows))[0].log_prob(actions[rows]).mean()
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
        print(f"imitation, epoch {epoch + 1}: loss {loss.item():.3f}")


def rollout(network, envs, observation, args):
    """Play every env for a while. Returns the batch to learn from, and the next observation."""
    steps = []
    for _ in range(args.rollout):
        policy, value = network(observation)
        action = policy.sample()
        following, reward, done, _, _ = envs.step(action.numpy())
        extra = {"action": action, "log_prob": policy.log_prob(action), "value": value}
        steps.append(observation | extra | tensors({"reward": reward.astype("f4"), "done": done}))
        observation = tensors(following)
    advantage = 0.0
    next_value = network(observation)[1]
    for step in reversed(steps):  # generalised advantage estimation, with no discount
        goes_on = ~step["done"]
        advantage = (
            step["reward"] + goes_on * (next_value + args.gae_lambda * advantage) - step["value"]
        )
        step["advantage"] = advantage
        next_value = step["value"]
    return {key: torch.cat([step[key] for step in steps]) for key in steps[0]}, observation


def ppo(network, envs, args):
    optimiser = torch.optim.Adam(network.parameters(), args.learning_rate, eps=1e-5)
    # Env i gets this seed + i, so runs with adjacent seeds are spaced apart.
    observation = tensors(envs.reset(seed=args.seed * args.envs)[0])
    rounds = args.steps // (args.envs * args.rollout)
    for round_ in range(rounds):
        optimiser.param_groups[0]["lr"] = args.learning_rate * (1 - round_ / rounds)
        with torch.no_grad():
            batch, observation = rollout(network, envs, observation, args)
        for _ in range(args.epochs):
            for rows in torch.randperm(len(batch["action"])).split(args.minibatch):
                old = pick(batch, rows)
                policy, value = network(old)
                ratio = (policy.log_prob(old["action"]) - old["log_prob"]).exp()
                advantage = (old["advantage"] - old["advantage"].mean()) / (
                    old["advantage"].std() + 1e-8
                )
                gain = torch.min(ratio * advantage, ratio.clamp(0.8, 1.2) * advantage).mean()
                error = ((value - old["value"] - old["advantage"]) ** 2).mean()
                loss = 0.5 * error - gain - 0.002 * policy.entropy().mean()
                optimiser.zero_grad()
                loss.backward()
                nn.utils.clip_grad_norm_(network.parameters(), 0.5)
                optimiser.step()
        print(f"round {round_ + 1} of {rounds}: mean shaped reward {batch['reward'].mean():+.3f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--env", default="MPMD-Tree-v1")
    parser.add_argument("--imitate", metavar="DATASET", help="first copy this Minari dataset")
    numbers = {"seed": 0, "steps": 1_000_000, "envs": 256, "rollout": 64, "epochs": 3}
    numbers |= {"minibatch": 1_024, "learning-rate": 4e-3, "gae-lambda": 0.6, "width": 32}
    for name, default in (numbers | {"imitation-epochs": 10, "episodes": 100}).items():
        parser.add_argument(f"--{name}", type=type(default), default=default)
    args = parser.parse_args()

    torch.manual_seed(args.seed)
    torch.set_num_threads(1)
    envs = gym.make_vec(
        args.env, args.envs, actions="queue", reward="shaped", autoreset_mode="SameStep"
    )
    network = Network(envs.single_observation_space, args.width)
    if args.imitate:
        imitate(network, args.imitate, args.imitation_epochs)
    ppo(network, envs, args)

    @torch.no_grad()
    def mine(observation, mask):
        return network(pick(tensors(observation), None))[0].logits.argmax()

    agents = [mine, "threshold", "pretrained"]
    print(
        mpmd_agents.compare(
            args.env, agents, actions="queue", versus="threshold", episodes=args.episodes, jobs=1
        )
    )


if __name__ == "__main__":
    main()
