"""TorchRL applies the mask with its ActionMask transform."""

import torch
from torchrl.envs import ActionMask, Compose, DTypeCastTransform, GymEnv, TransformedEnv

env = GymEnv("MPMD-Tree-v1", actions="queue", reward="shaped", categorical_action_encoding=True)
as_booleans = DTypeCastTransform(torch.int8, torch.bool, in_keys=["action_mask"])
steps = TransformedEnv(env, Compose(as_booleans, ActionMask())).rollout(100)
assert len(steps) == 100 and steps["action_mask"].gather(1, steps["action"][:, None]).all()
print(f"Collected {len(steps)} legal steps")
