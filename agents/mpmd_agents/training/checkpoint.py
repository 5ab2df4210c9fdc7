"""All that training needs in order to go on, in one file that is replaced whole."""

import io
import pickle
from pathlib import Path
from typing import Any

import torch

from mpmd_gym import MpmdError
from mpmd_gym.support import files
from mpmd_gym.support.formats import Format
from mpmd_gym.support.text import named

FORMAT = Format("checkpoint")


def save(path: Path, model: Any, best: float) -> None:
    state = {
        "steps": int(model.num_timesteps),
        "updates": int(model._n_updates),
        "best": best,
        "network": model.policy.state_dict(),
        "optimiser": model.policy.optimizer.state_dict(),
        "centring": model.env.totals.tolist(),
    }
    buffer = io.BytesIO()
    torch.save(FORMAT.stamp(state), buffer)
    files.write_bytes(path, buffer.getvalue())


def read(path: Path) -> dict[str, Any] | None:
    """Tensors and plain values only: no code is run."""
    if not path.exists():
        return None
    try:
        state: dict[str, Any] = torch.load(path, weights_only=True)
    except (pickle.UnpicklingError, RuntimeError, EOFError, OSError, ValueError, LookupError):
        raise MpmdError(
            f"{path} is damaged; start a new run with {named('start', str(path.parent))}"
        ) from None
    return FORMAT.upgrade(str(path), state)


def restore(model: Any, state: dict[str, Any]) -> None:
    model.policy.load_state_dict(state["network"])
    model.policy.optimizer.load_state_dict(state["optimiser"])
    model.num_timesteps, model._n_updates = state["steps"], state["updates"]
    model.env.totals[:] = state["centring"]
    if hasattr(model, "learning_starts"):  # the replay buffer is not kept, so it fills again first
        model.learning_starts += state["steps"]
