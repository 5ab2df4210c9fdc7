"""One network learns on short episodes first, and then on longer and wider ones."""

import sys

from sb3_contrib import MaskablePPO

import mpmd_agents
from mpmd_gym import set_workload, workload

STAGES = [{"points": 4, "requests": 16}, {"points": 8, "requests": 64}, {}]
steps = int(sys.argv[1]) if sys.argv[1:] else 100_000  # in each stage

envs = mpmd_agents.make_vec_env("MPMD-Tree-v1", 64, reward="shaped", **STAGES[0])
model = MaskablePPO("MlpPolicy", envs, gamma=1, gae_lambda=0.6, n_steps=16, batch_size=512)
for stage in STAGES:
    set_workload(envs, workload("MPMD-Tree-v1", **stage))  # from each env's next episode on
    model.learn(steps, reset_num_timesteps=False)

print(mpmd_agents.compare("MPMD-Tree-v1", [model, "greedy", "pretrained"], episodes=5))
