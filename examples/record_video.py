"""Films the paper's algorithm, with its counters. It needs the video extra."""

import gymnasium as gym

import mpmd_baselines
import mpmd_gym

env = gym.make("MPMD-Tree-v1", actions="exact", points=4, requests=4, render_mode="rgb_array")
env = gym.wrappers.RecordVideo(env, "videos")
policy = mpmd_gym.AgentPolicy(mpmd_baselines.make("tree"), env)
observation, info = env.reset(seed=0)
done = False
while not done:
    observation, reward, done, truncated, info = env.step(policy(observation))
env.close()
print(f"Wrote {env.video_folder}")
