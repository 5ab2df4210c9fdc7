"""How the shipped policies are made: one recipe for every kind, on a wide mixture of worlds.

In each round, the policy plays a few episodes, and takes a step down the slope that its close calls
give. The same code and seeds give the same weights on the same machine.
"""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mpmd_agents.policies.dense_network import Layers
from mpmd_agents.policies.policy import Policy
from mpmd_agents.policies.pretrained import FOLDER, KINDS
from mpmd_agents.policies.stored import LEARNED
from mpmd_agents.pretraining import rule
from mpmd_agents.pretraining.close_calls import Calls, close_calls, slopes
from mpmd_agents.pretraining.tied_network import WIDTH, TiedNetwork
from mpmd_agents.reporting.tensorboard import Dashboard
from mpmd_agents.training import run_folder
from mpmd_agents.training.worlds import Mixture
from mpmd_baselines.worth import Worth
from mpmd_gym import MpmdError, Variant
from mpmd_gym.support import files, progress
from mpmd_gym.support.checks import fields, number_array, one_of, whole_number
from mpmd_gym.support.formats import Format
from mpmd_gym.support.parallel import Workers
from mpmd_gym.support.seeds import derive
from mpmd_gym.support.text import named
from mpmd_gym.toolkit.learning import Driver, interface_for

STEPS = 16_000_000  # requests that are played for each policy
FORMAT = Format("pretraining")
_CHECKPOINT = "pretraining.json"
_EPISODES = 24  # in a round
_RATE = 0.06  # Adam's first step size, which falls to 0
_DECAY = 0.003  # draws the genes back to where they began, so that the idle ones do not wander
_KEPT_EVERY = 100  # rounds
_TAG = "1 cost/as a share of the first policy's"


class _BareWorth(Worth):
    """Without its safeguards, as it played the examples by which the shipped weights are scaled."""

    def compiled_policy(self, variant: Variant | None = None) -> Any:
        return super().compiled_policy().policy


class _Pretraining:
    def __init__(self, kind: str, folder: Path, steps: int) -> None:
        self.kind = kind
        self.folder = folder
        self.mixture = Mixture(kind)
        self.held_out = [
            self.mixture.deal(derive("validate", 0, i)) for i in range(min(150, steps // 1_000 + 8))
        ]
        self.interface = interface_for("adaptive", self.held_out[0][0].variant)
        self.driver = Driver(self.interface, 3, "settle")
        examples = Driver.of(
            self.interface, [each.prefix(300) for each, *_ in self.held_out], "hidden"
        )
        seen = np.concatenate([rows[live] for rows, live in _BareWorth().steps(examples)])
        self.tied = TiedNetwork(seen, self.mixture.has_penalty)
        self.first = self.tied.first_genes(np.random.default_rng(0))
        self.counts = {"steps": steps, "played": 0, "rounds": 0}
        self.genes = self.first
        self.mean = 0 * self.first
        self.square = 0 * self.first

    def policy(self, genes: np.ndarray) -> Policy:
        about = {"source": f"<{self.kind} mixture>", "steps": self.counts["played"]}
        return Policy(
            self.tied.layers(genes), _blank_critic(self.interface.size), True, about, self.interface
        )

    def costs(self, genes: np.ndarray) -> np.ndarray:
        policy = self.policy(genes)
        return np.array([policy.play_all([each], end)[0].cost for each, end, _ in self.held_out])

    def one_round(self) -> None:
        policy = self.policy(self.genes)
        found = []
        counts = self.counts
        rate = _RATE * (1 - counts["played"] / counts["steps"])
        for i in range(_EPISODES):
            seed = derive("train", counts["rounds"], i)
            instance, end, weight = self.mixture.deal(seed)
            calls = close_calls(self.driver, policy.network, instance, end, seed)
            found.append(calls._replace(slope=weight * calls.slope))
            counts["played"] += len(instance)
        slope = self.tied.by_gene(
            slopes(policy.actor, Calls(*map(np.concatenate, zip(*found, strict=True))))
        )
        if not np.isfinite(slope).all():
            raise MpmdError(
                f"round {counts['rounds']} of pretraining {self.kind} gave a slope that is not a "
                "number; look for an observation that is not finite in that round's episodes"
            )
        counts["rounds"] += 1
        self.mean = self.mean + (slope - self.mean) / min(counts["rounds"], 10)
        self.square = self.square + (slope**2 - self.square) / min(counts["rounds"], 100)
        direction = self.mean / (np.sqrt(self.square) + 1e-12) + _DECAY * (self.genes - self.first)
        self.genes = self.genes - rate * direction

    def save(self) -> None:
        arrays = {name: getattr(self, name).tolist() for name in ("genes", "mean", "square")}
        files.write_json(self.folder / _CHECKPOINT, FORMAT.stamp(self.counts | arrays), indent=None)

    def resume(self) -> None:
        path = self.folder / _CHECKPOINT
        arrays = ("genes", "mean", "square")
        saved: dict[str, Any] = FORMAT.read(
            path, {name: [float] for name in arrays} | {"steps": int}
        )
        fields(str(path), saved, [*self.counts, *arrays])
        if saved["steps"] != self.counts["steps"]:
            raise MpmdError(
                f"{self.folder} was started with {named('steps', saved['steps'])}; give the same, "
                f"or choose another {named('out')}"
            )
        self.counts = {name: whole_number(f"{name} in {path}", saved[name]) for name in self.counts}
        for name in arrays:
            setattr(self, name, number_array(f"{name} in {path}", saved[name]))
            if getattr(self, name).shape != self.first.shape:
                raise MpmdError(f"{path} is of another recipe; choose another {named('out')}")


def _blank_critic(inputs: int) -> Layers:
    """Fine-tuning needs a critic to go on from. This one values everything at 0."""
    weights = np.random.default_rng(0).normal(0, inputs**-0.5, (inputs, WIDTH))
    layers = [(weights, np.zeros(WIDTH)), (np.zeros((WIDTH, 1)), np.zeros(1))]
    return [(weights.astype(np.float32), bias.astype(np.float32)) for weights, bias in layers]


def pretrain(kind: str, folder: Path, steps: int = STEPS) -> Path:
    """Train one policy in `folder`, going on from its checkpoint if it has one.

    Returns its file.
    """
    if (folder / run_folder.RECORD).exists():
        raise MpmdError(f"{folder} holds a run of another kind; choose another {named('out')}")
    work = _Pretraining(kind, folder, whole_number("steps", steps, 1))
    if (folder / _CHECKPOINT).exists():
        work.resume()
    counts = work.counts
    before = work.costs(work.first)
    dashboard = Dashboard(folder / run_folder.TENSORBOARD, counts["played"] or None)
    with progress.bar(f"Pretraining {kind}", steps) as show:
        while counts["played"] < steps:
            work.one_round()
            show(min(counts["played"], steps))
            if counts["rounds"] % _KEPT_EVERY == 0 or counts["played"] >= steps:
                shares = (work.costs(work.genes) + 1e-12) / (before + 1e-12)
                dashboard.scalars(LEARNED, counts["played"], {_TAG: np.exp(np.log(shares).mean())})
                dashboard.flush()
                work.save()
    work.policy(work.genes).save(folder / f"{kind}.npz")
    return folder / f"{kind}.npz"


def rebuild(
    kinds: Sequence[str], out: Path, steps: int | None, install: bool, workers: Workers
) -> list[Path]:
    """Train each kind in a folder of `out`, and with `install` put the policies in the package."""
    steps = STEPS if steps is None else steps
    recipes = {kind: partial(pretrain, kind, out / kind, steps) for kind in KINDS}
    recipes["rule"] = partial(rule.rebuild, out / "rule")
    chosen = [one_of("kind of policy", kind, recipes) for kind in dict.fromkeys(kinds or recipes)]
    with run_folder.locked(out):
        paths = workers.map([recipes[kind] for kind in chosen], "Pretraining", heavy=True)
    if not install:
        return paths
    for path in paths:
        files.write_bytes(FOLDER / path.name, files.read_bytes(path))
    return [FOLDER / path.name for path in paths]
