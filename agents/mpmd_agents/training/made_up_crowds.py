"""Made-up crowds, in which a policy learns what to do when many requests come at once."""

import numpy as np

from mpmd_agents.training.worlds import log_uniform, on_coarse_clock
from mpmd_gym import Instance, Variant, Workload
from mpmd_gym.toolkit.episodes import Lines, Planes, Sampled, Trees


class Crowds(Workload):
    """Dense random arrivals on a coarse clock, with or without signs as in `variant`.

    They have none of the design of the paper's hard instances: no even spacing, and no phases.
    """

    def __init__(self, variant: Variant) -> None:
        self.variant = variant

    def sample(self, seed: int) -> Instance:
        rng = np.random.default_rng(seed)
        has_penalty = self.variant.penalty and rng.random() < 0.5
        source = Sampled(
            (Trees, Lines, Planes)[rng.integers(3)](round(log_uniform(rng, 8, 512))),
            self.variant.signed,
            requests=2 * round(log_uniform(rng, 16, 256)),
            rate=log_uniform(rng, 30, 30_000),
            penalty=log_uniform(rng, 0.1, 3) if has_penalty else None,
        )
        return on_coarse_clock(source.sample(seed), log_uniform(rng, 2, 300))
