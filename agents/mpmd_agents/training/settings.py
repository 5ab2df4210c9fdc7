"""The settings of a training run, and each algorithm's defaults."""

import os
import tomllib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from mpmd_agents.policies.dense_network import ACTIVATIONS
from mpmd_baselines import tuning
from mpmd_gym import MpmdError
from mpmd_gym.support import files
from mpmd_gym.support.checks import known_arguments, one_of, positive, whole_number
from mpmd_gym.support.formats import Format
from mpmd_gym.support.text import named
from mpmd_gym.toolkit.learning import MOST_ENVS, MOST_HISTORY, family

_ON_POLICY = {
    "gamma": 1.0,
    "gae_lambda": 0.6,
    "ent_coef": 0.002,
    "vf_coef": 0.5,
    "max_grad_norm": 0.5,
}
_PPO = {
    "learning_rate": 2e-3,
    "n_steps": 64,
    "batch_size": 1024,
    "n_epochs": 3,
    "clip_range": 0.2,
    **_ON_POLICY,
}
PRICES = "prices"
VALUES = "values"
# The others have Stable-Baselines3's names, and a learning rate that falls to zero over the run.
ALGORITHMS: dict[str, dict[str, Any]] = {
    "maskable-ppo": _PPO,
    "ppo": _PPO,
    "a2c": {"learning_rate": 2e-3, "n_steps": 8, **_ON_POLICY},
    "dqn": {
        "learning_rate": 1e-3,
        "gamma": 0.98,  # undiscounted Q-learning drifts; shaped rewards take away most of the harm
        "buffer_size": 200_000,
        "learning_starts": 4_096,
        "batch_size": 512,
        "train_freq": 1,
        "gradient_steps": 1,
        "target_update_interval": 16_384,
        "exploration_fraction": 0.2,
        "exploration_final_eps": 0.03,
    },
    PRICES: {"cells": 48, "moments": 96},  # at most so many places, and steps of the period
    VALUES: {
        "history": 160,  # arrivals that the network reads
        "learning_rate": 6e-3,
        "trace": 0.8,  # see `stretches.Returns` for these two
        "credit": 0.75,
        "shuffle": False,  # an ablation, which throws the order of the history away
    },
}
_FRACTIONS = (
    "gamma",
    "trace",
    "credit",
    "gae_lambda",
    "exploration_fraction",
    "exploration_final_eps",
)
_FINE_TUNING = {"learning_rate": 3e-4}
_QUEUE: dict[str, Any] = {"width": 32}
_QUEUE_HYPER = {"learning_rate": 4e-3}
CONFIG_FORMAT = Format("settings")
_ALWAYS_STORED = ("algo", "steps", "seed", "envs", "width", "start", "episodes", "tune_on", "hyper")


@dataclass
class Settings:
    """`start` is "pretrained", a run folder or a policy file. `hyper` overrides ALGORITHMS.

    A new field needs a default under which runs go as they did before it; see `to_dict`.
    """

    algo: str = "maskable-ppo"
    steps: int = 800_000
    seed: int = 0
    envs: int = 256
    width: int = 64
    start: str | None = None
    episodes: int | None = None  # in the closing comparison
    # The rivals are tuned on this many requests, and the policy is validated on four times as many.
    tune_on: int = tuning.REQUESTS
    hyper: dict[str, Any] = field(default_factory=dict)
    policy_kwargs: dict[str, Any] = field(default_factory=dict)  # Stable-Baselines3's
    validation_seed: int | None = None  # for runs that are to validate on the same episodes

    def __post_init__(self) -> None:
        spellings = {name.replace("-", ""): name for name in ALGORITHMS}
        self.algo = one_of(
            "algorithm",
            spellings.get(str(self.algo).lower().replace("_", ""), self.algo),
            ALGORITHMS,
        )
        self.steps = whole_number("steps", self.steps, 1, 10**10)
        self.seed = whole_number("seed", self.seed, 0, 2**32 - 1)
        if self.validation_seed is not None:
            self.validation_seed = whole_number("validation_seed", self.validation_seed)
        self.envs = whole_number("envs", self.envs, 1, MOST_ENVS)
        self.tune_on = whole_number("tune_on", self.tune_on, 1)
        self.episodes = (
            None if self.episodes is None else whole_number("episodes", self.episodes, 1)
        )
        self.width = whole_number("width", self.width, 1, 2_048)
        self.start = str(self.start) if isinstance(self.start, os.PathLike) else self.start
        if self.start is not None and self.algo in ("dqn", PRICES, VALUES):
            raise MpmdError(
                f"{self.algo} learns values, so it cannot start from a policy; "
                f"use another {named('algo')}"
            )
        if not isinstance(self.hyper, dict) or not isinstance(self.start, str | None):
            raise MpmdError("hyper must be a table of settings, and start a name or a path")
        defaults = ALGORITHMS[self.algo] | (_FINE_TUNING if self.start else {})
        for name, value in self.hyper.items():
            _check_hyper(name, value, defaults[one_of(f"{self.algo} setting", name, defaults)])
        plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in self.hyper.items()}
        self.hyper = defaults | plain
        self.policy_kwargs = _checked_network(self.policy_kwargs, self.algo)

    @classmethod
    def of(cls, given: dict[str, Any], actions: str = "adaptive") -> "Settings":
        """The settings for an interface, whose own defaults lie under those that are given."""
        known_arguments(given, cls)
        if family(actions) != "queue":
            return cls(**given)
        if cls(**given).algo != cls.algo:
            raise MpmdError(
                "most of the queue actions are illegal at any one time, so they need masks; "
                f"use {named('algo', cls.algo)}"
            )
        for name in set(given.get("policy_kwargs", {})) - {"optimizer_kwargs"}:
            raise MpmdError(
                f"the queue's reference network has no {name}; set its {named('width')}, "
                "or copy examples/ppo_queue.py for a network of your own"
            )
        hyper = ({} if given.get("start") else _QUEUE_HYPER) | given.get("hyper", {})
        return cls(**_QUEUE | given | {"hyper": hyper})

    @property
    def seed_of_validation(self) -> int:
        return self.seed if self.validation_seed is None else self.validation_seed

    @property
    def is_original(self) -> bool:
        """Whether the first release had all the settings that are in use."""
        return set(self.to_dict()) <= set(_ALWAYS_STORED)

    def to_dict(self) -> dict[str, Any]:
        """The settings as a run stores them, and as a sweep tells its cells apart.

        A field that the first release lacked is left out while it has its default. So adding one
        changes no stored run, and no cell's name.
        """
        usual = asdict(type(self)())
        return {
            key: value
            for key, value in asdict(self).items()
            if key in _ALWAYS_STORED or value != usual[key]
        }


def _check_hyper(name: str, value: Any, default: Any) -> None:
    if isinstance(default, bool):
        if value not in (True, False):
            raise MpmdError(f"{name} must be true or false, not {value!r}")
    elif isinstance(default, int):
        least = 2 if name in ("batch_size", "n_steps") else 1
        whole_number(name, value, least, MOST_HISTORY if name == "history" else 10**7)
    elif positive(name, value, zero=name != "clip_range") > 1 and name in _FRACTIONS:
        raise MpmdError(f"{name} must be from 0 to 1, not {value}")


def _checked_network(given: Any, algo: str) -> dict[str, Any]:
    """`policy_kwargs` as plain values. Only networks that NumPy can play are allowed."""
    if not isinstance(given, Mapping):
        raise MpmdError("policy_kwargs must be a table of settings")
    checked = dict(given)
    for name, value in given.items():
        if name == "activation_fn":
            checked[name] = one_of(name, getattr(value, "__name__", value), ACTIVATIONS)
        elif name == "net_arch" and isinstance(value, Mapping) and algo != "dqn":
            checked[name] = {
                one_of("network", key, ["pi", "vf"]): _widths(each) for key, each in value.items()
            }
        elif name == "net_arch":
            checked[name] = _widths(value)
        elif name == "optimizer_kwargs" and isinstance(value, Mapping):
            known = ["eps", "weight_decay"]
            checked[name] = {
                one_of(name, key, known): positive(key, each, zero=True)
                for key, each in value.items()
            }
        elif name != "ortho_init" or algo == "dqn" or not isinstance(value, bool):
            raise MpmdError(
                f"a run's policy must play without torch, so policy_kwargs cannot take this "
                f"{name}; "
                "give net_arch, activation_fn, ortho_init or optimizer_kwargs, or train on "
                "make_vec_env yourself and give the model to compare"
            )
    return checked


def _widths(layers: Any) -> list[int]:
    if not isinstance(layers, (list, tuple)):
        raise MpmdError(f"net_arch must list the widths of the layers, not be {layers!r}")
    return [whole_number("a layer's width", each, 1, 2_048) for each in layers]


def field_of(key: str) -> str:
    """The setting that a key names. It may be spelled as its flag is."""
    return "start" if key == "from" else key.replace("-", "_")


def merged(
    config: files.PathLike | None, given: dict[str, Any], hyper: dict[str, Any]
) -> dict[str, Any]:
    """The settings of a TOML file, if there is one, with others laid over them."""
    settings = (_read_toml(config) if config else {}) | given
    known_arguments(settings, Settings)
    if hyper and isinstance(settings.setdefault("hyper", {}), dict):
        settings["hyper"] |= hyper
    return settings


def _read_toml(path: files.PathLike) -> dict[str, Any]:
    """The settings in a TOML file. Its format number is optional."""
    try:
        data = tomllib.loads(files.read_text(path))
    except (ValueError, RecursionError) as error:
        raise MpmdError(f"{path} is not valid TOML ({error}); fix that line") from None
    data = CONFIG_FORMAT.upgrade(str(path), {"format": 1} | data)
    settings = {field_of(key): value for key, value in data.items()}
    if len(settings) < len(data):
        raise MpmdError(f"{path} gives a setting twice, under two spellings; keep one")
    return settings
