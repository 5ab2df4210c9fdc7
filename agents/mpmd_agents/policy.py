"""A trained policy: a small network that runs in NumPy, stored as arrays and JSON."""

import io
import json
import zipfile
import zlib
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mpmd_gym import MpmdError
from mpmd_gym.interfaces.agent import ArrayAgent
from mpmd_gym.interfaces.base import INTERFACES, Interface
from mpmd_gym.support import files
from mpmd_gym.support.formats import Format

FILE = "policy.npz"
FORMAT = Format("policy")
_FIRST_INTERFACE = "candidates-v0"  # of every policy that names none
LEARNED = "learned"  # a run's own policy, in its results and in TensorBoard
Layers = list[tuple[np.ndarray, np.ndarray]]  # weights (inputs by outputs) and biases
_MOST_BYTES = 2**28


class Policy(ArrayAgent):
    """Takes the action to which `actor`, a tanh network, gives the highest score.

    A policy that was trained without masks has learned that a masked action is a wait, so it is
    played without them too. `critic` is kept only so that training can go on from here.
    """

    name = LEARNED

    def __init__(self, actor: Layers, critic: Layers, masked: bool, about: dict[str, Any]) -> None:
        self.actor, self.critic, self.masked, self.about = actor, critic, masked, about

    @cached_property
    def _wide_actor(self) -> Layers:
        return [(weights.astype(float), bias.astype(float)) for weights, bias in self.actor]

    def scores(self, observations: np.ndarray, mask: np.ndarray) -> np.ndarray:
        """In 64 bits, so that rounding never makes a batch choose otherwise than one episode."""
        *hidden, last = self._wide_actor
        for weights, bias in hidden:
            observations = np.tanh(observations @ weights + bias)
        scores = observations @ last[0] + last[1]
        return np.where(mask, scores, -np.inf) if self.masked else scores

    def choose_all(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        return self.scores(observations, masks).argmax(axis=-1)

    def save(self, path: files.PathLike) -> None:
        """Write one .npz file, whose member policy.json describes the arrays beside it."""
        nets = {"actor": self.actor, "critic": self.critic}
        layers = {name: len(net) for name, net in nets.items()}
        head = {
            "interface": self.interface.name,
            "masked": self.masked,
            "layers": layers,
            "about": self.about,
        }
        with files.atomic(path) as stream, zipfile.ZipFile(stream, "w") as archive:
            archive.writestr(
                zipfile.ZipInfo("policy.json"), json.dumps(FORMAT.stamp(head), indent=2)
            )
            for name, net in nets.items():
                for depth, layer in enumerate(net):
                    for part, array in zip(("weights", "bias"), layer, strict=True):
                        with archive.open(
                            zipfile.ZipInfo(f"{name}_{depth}_{part}.npy"), "w"
                        ) as member:
                            np.save(member, array)

    @classmethod
    def load(cls, path: files.PathLike) -> "Policy":
        """Read a policy file, or the policy of a run folder. No code is run."""
        path = Path(path, FILE) if Path(path).is_dir() else Path(path)
        content = files.read_bytes(path)
        try:
            with np.load(io.BytesIO(content), allow_pickle=False) as archive:
                if sum(member.file_size for member in archive.zip.infolist()) > _MOST_BYTES:
                    raise ValueError("it is too large")
                head = FORMAT.upgrade(str(path), json.loads(archive["policy.json"]))
                interface = _interface(path, head)
                actor, critic = (
                    _read(archive, name, head["layers"][name], interface.size)
                    for name in ("actor", "critic")
                )
            if len(actor[-1][1]) != interface.actions:
                raise ValueError("it does not give a score for each action")
            if critic and len(critic[-1][1]) != 1:
                raise ValueError("its critic does not give one value")
            return cls(actor, critic, bool(head["masked"]), dict(head["about"]))
        except MpmdError:
            raise
        except (
            ValueError,
            LookupError,
            TypeError,
            EOFError,
            OSError,
            MemoryError,
            RuntimeError,
            AttributeError,
            zipfile.BadZipFile,
            zlib.error,
        ):
            raise MpmdError(
                f"{path} is damaged or is no policy; give a folder that `mpmd train` wrote"
            ) from None


def _interface(path: Path, head: dict[str, Any]) -> Interface:
    name = head.get("interface", _FIRST_INTERFACE)
    if name not in INTERFACES:
        raise MpmdError(
            f"{path} was trained on the interface {name!r}, which this release lacks; "
            "upgrade mpmd-gym"
        )
    return INTERFACES[name]


def _read(archive: Any, name: str, depth: int, inputs: int) -> Layers:
    net = []
    for layer in range(depth):
        weights, bias = (
            archive[f"{name}_{layer}_{part}"].astype(np.float32) for part in ("weights", "bias")
        )
        if (
            weights.shape != (inputs, *bias.shape)
            or bias.ndim != 1
            or not np.isfinite(weights.sum() + bias.sum())
        ):
            raise ValueError("its layers do not fit")
        net.append((weights, bias))
        inputs = len(bias)
    return net
