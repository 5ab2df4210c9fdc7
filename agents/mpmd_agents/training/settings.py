"""The settings of a training run, and each algorithm's defaults."""

import os
import tomllib
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from mpmd_baselines import tuning
from mpmd_gym import MpmdError
from mpmd_gym.envs.vector import MOST_ENVS
from mpmd_gym.support import files
from mpmd_gym.support.checks import known_arguments, one_of, positive, whole
from mpmd_gym.support.formats import Format
from mpmd_gym.support.text import named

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
# The names are Stable-Baselines3's. The learning rate falls to zero over the run.
ALGORITHMS: dict[str, dict[str, Any]] = {
    "maskable-ppo": _PPO,
    "ppo": _PPO,
    "a2c": {"learning_rate": 2e-3, "n_steps": 8, **_ON_POLICY},
    "dqn": {
        "learning_rate": 1e-3,
        "gamma": 0.98,  # undiscounted Q-learning drifts; the credits take away most of the harm
        "buffer_size": 200_000,
        "learning_starts": 4_096,
        "batch_size": 512,
        "train_freq": 1,
        "gradient_steps": 1,
        "target_update_interval": 16_384,
        "exploration_fraction": 0.2,
        "exploration_final_eps": 0.03,
    },
}
_FRACTIONS = ("gamma", "gae_lambda", "exploration_fraction", "exploration_final_eps")
_FINE_TUNING = {"learning_rate": 3e-4}
CONFIG_FORMAT = Format("settings")
_ALWAYS_STORED = ("algo", "steps", "seed", "envs", "width", "start", "episodes", "tune_on", "hyper")


@dataclass
class Settings:
    """`start` is "pretrained", a run folder or a policy file. `hyper` overrides ALGORITHMS.

    A new field needs a default under which runs go as they did before it; see `to_dict`.
    """

    algo: str = "maskable-ppo"
    steps: int = 4_000_000
    seed: int = 0
    envs: int = 256
    width: int = 64
    start: str | None = None
    episodes: int | None = None  # in the closing comparison
    # The rivals are tuned on this many requests, and the policy is validated on four times as many.
    tune_on: int = tuning.REQUESTS
    hyper: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        spellings = {name.replace("-", ""): name for name in ALGORITHMS}
        self.algo = one_of(
            "algorithm",
            spellings.get(str(self.algo).lower().replace("_", ""), self.algo),
            ALGORITHMS,
        )
        self.steps = whole("steps", self.steps, 1, 10**10)
        self.seed = whole("seed", self.seed, 0, 2**32 - 1)
        self.envs = whole("envs", self.envs, 1, MOST_ENVS)
        self.tune_on = whole("tune_on", self.tune_on, 1)
        self.episodes = None if self.episodes is None else whole("episodes", self.episodes, 1)
        self.width = whole("width", self.width, 1, 2_048)
        self.start = str(self.start) if isinstance(self.start, os.PathLike) else self.start
        if self.start is not None and self.algo == "dqn":
            raise MpmdError(
                f"dqn learns values, so it cannot start from a policy; use another {named('algo')}"
            )
        if not isinstance(self.hyper, dict) or not isinstance(self.start, str | None):
            raise MpmdError("hyper must be a table of settings, and start a name or a path")
        defaults = ALGORITHMS[self.algo] | (_FINE_TUNING if self.start else {})
        for name, value in self.hyper.items():
            if isinstance(defaults[one_of(f"{self.algo} setting", name, defaults)], int):
                whole(name, value, 2 if name in ("batch_size", "n_steps") else 1, 10**7)
            elif positive(name, value, zero=name != "clip_range") > 1 and name in _FRACTIONS:
                raise MpmdError(f"{name} must be from 0 to 1, not {value}")
        plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in self.hyper.items()}
        self.hyper = defaults | plain

    @classmethod
    def of(cls, given: dict[str, Any]) -> "Settings":
        known_arguments(given, cls)
        return cls(**given)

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
