"""How the shipped policies are made: one recipe, on a wide mixture of worlds.

Neither lower-bound distribution, and no real log, is in the mixture.
"""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from mpmd_agents.evaluation.source import Source
from mpmd_agents.policy import LEARNED, Policy
from mpmd_agents.pretrained import FOLDER, KINDS
from mpmd_agents.reporting.tensorboard import RATIO, Dashboard
from mpmd_agents.training import run_folder
from mpmd_agents.training.crowds import log_uniform, on_coarse_clock
from mpmd_agents.training.loop import learn
from mpmd_agents.training.regrets import lower_regret
from mpmd_agents.training.settings import Settings
from mpmd_agents.training.shaped_env import TrainingEnv
from mpmd_gym import Instance, Workload, optimum
from mpmd_gym.support import files
from mpmd_gym.support.checks import one_of
from mpmd_gym.support.parallel import Workers
from mpmd_gym.support.seeds import derive
from mpmd_gym.workloads.sampled import Sampled
from mpmd_gym.workloads.spaces import Lines, Planes, Trees

STEPS = 24_000_000
_STEPS_PER_WORLD = 40_000  # training steps for each world in which the regret is lowered
_HYPER = {
    "learning_rate": 1.5e-3,
    "n_steps": 32,
    "batch_size": 2_048,
    "n_epochs": 2,
    "gae_lambda": 0.6,
    "ent_coef": 0.001,
}


class Mixture(Workload):
    """A share of the episodes come from the default envs. The rest range widely, and are longer."""

    def __init__(self, kind: str, defaults: float = 0.75) -> None:
        self.kind, self.defaults = kind, defaults

    def sample(self, seed: int) -> Instance:
        rng = np.random.default_rng(seed)

        spread = partial(log_uniform, rng)
        signed = self.kind == "signed" or (self.kind == "penalty" and rng.random() < 0.5)
        penalty = spread(0.1, 3) if self.kind == "penalty" else None
        space = (Trees, Lines, Planes)[rng.integers(3)]
        if rng.random() < self.defaults:
            return Sampled(space(), signed, penalty=penalty).sample(seed)
        instance = Sampled(
            space(round(spread(6, 1_024))),
            signed,
            requests=2 * round(spread(48, 1_024)),
            rate=spread(2, 200),
            arrivals=("poisson", "poisson", "poisson", "bursts", "daily", "drift")[rng.integers(6)],
            penalty=penalty,
            block=2 * round(spread(2, 64)),
        ).sample(seed)
        if rng.random() < 0.15:  # a coarse clock, under which many requests share an instant
            instance = on_coarse_clock(instance, spread(1, 30))
        if signed and penalty and rng.random() < 0.6:  # as in real logs, the sides need not balance
            instance.sign = np.where(rng.random(len(instance)) < rng.normal(0.5, 0.08), 1, -1)
        return instance


def pretrain(kind: str, folder: Path, steps: int = STEPS) -> Path:
    """Train one policy in `folder`, going on from its checkpoint if it has one.

    Returns its file.
    """
    mixture = Mixture(kind)
    settings = Settings(steps=steps, envs=512, width=64, hyper=_HYPER)
    source = Source(f"<{kind} mixture>", {}, mixture, "settle")
    if (folder / run_folder.RECORD).exists():
        run_folder.reopen(folder, source, {}, settings.to_dict())
    else:
        run_folder.create(folder, source, settings, None, overwrite=False)
    episodes = [
        mixture.sample(derive("validate", 0, i)) for i in range(min(400, steps // 1_000 + 8))
    ]
    ends = {"settle": episodes[len(episodes) // 8 :], "hidden": episodes[: len(episodes) // 8]}
    optima = [optimum(instance).cost for part in ends.values() for instance in part]
    dashboard = Dashboard(folder / run_folder.TENSORBOARD)

    def validate(current: Policy, step: int | None) -> float:
        costs = [
            result.cost for end, part in ends.items() for result in current.play_all(part, end)
        ]
        ratio = float(np.mean(np.divide(costs, optima)))
        if step is not None:
            dashboard.scalars(LEARNED, step, {RATIO: ratio})
        return ratio

    about = {"source": source.name, "settings": settings.to_dict()}
    learn(
        folder,
        settings,
        TrainingEnv(settings.envs, mixture, "settle", others=1, crowds=False),
        None,
        validate,
        dashboard,
        about,
    )
    final = Policy.load(folder)
    if kind == "unsigned":
        final = lower_regret(final, Mixture(kind, defaults=0), max(steps // _STEPS_PER_WORLD, 1))
    final.save(folder / f"{kind}.npz")
    return folder / f"{kind}.npz"


def rebuild(
    kinds: Sequence[str], out: Path, steps: int | None, install: bool, workers: Workers
) -> list[Path]:
    """Train each kind in a folder of `out`, and with `install` put the policies in the package."""
    chosen = [one_of("kind of policy", kind, KINDS) for kind in dict.fromkeys(kinds or KINDS)]
    tasks = [
        partial(pretrain, kind, out / kind, STEPS if steps is None else steps) for kind in chosen
    ]
    with run_folder.locked(out):
        paths = workers.map(tasks, "Pretraining", heavy=True)
    if not install:
        return paths
    for kind, path in zip(chosen, paths, strict=True):
        files.write_bytes(FOLDER / f"{kind}.npz", files.read_bytes(path))
    return [FOLDER / f"{kind}.npz" for kind in chosen]
