"""All that training needs in order to go on, in one file that is replaced whole."""

import io
import zipfile
from pathlib import Path
from typing import Any

import torch

from mpmd_agents.training.models import Learner
from mpmd_gym import MpmdError
from mpmd_gym.support import files
from mpmd_gym.support.formats import Format
from mpmd_gym.support.text import named

FORMAT = Format("checkpoint")
_FIELDS = {"steps": int, "updates": int, "network": dict, "optimiser": dict, "centring": list}


def save(path: Path, learner: Learner, best: float) -> None:
    model = learner.model
    state = {
        "steps": int(model.num_timesteps),
        "updates": int(model._n_updates),
        "best": best,
        "network": model.policy.state_dict(),
        "optimiser": model.policy.optimizer.state_dict(),
        "centring": learner.totals.tolist(),
    }
    buffer = io.BytesIO()
    torch.save(FORMAT.stamp(state), buffer)
    files.write_bytes(path, buffer.getvalue())


def read(path: Path) -> dict[str, Any] | None:
    """Tensors and plain values only: no code is run."""
    if not path.exists():
        return None
    content = io.BytesIO(files.read_bytes(path))
    try:
        if zipfile.ZipFile(content).testzip():  # torch itself does not look at the checksums
            raise _damaged(path)
        content.seek(0)
        stored = torch.load(content, weights_only=True)
    except Exception:  # each kind of damage has an error of its own
        raise _damaged(path) from None
    state = FORMAT.upgrade(str(path), stored)
    if not all(isinstance(state.get(key), kind) for key, kind in _FIELDS.items()):
        raise _damaged(path)
    return state


def _damaged(path: Path) -> MpmdError:
    return MpmdError(f"{path} is damaged; start a new run with {named('start', str(path.parent))}")


def restore(learner: Learner, state: dict[str, Any], path: Path) -> None:
    """Go on from a state that was read at `path`."""
    model = learner.model
    try:
        model.policy.load_state_dict(state["network"])
        model.policy.optimizer.load_state_dict(state["optimiser"])
        learner.totals[:] = state["centring"]
    except (RuntimeError, ValueError, LookupError, TypeError):
        raise MpmdError(
            f"{path} does not fit the run's settings; put back the run's own files, or start a new "
            f"run with {named('start', str(path.parent))}"
        ) from None
    model.num_timesteps = state["steps"]
    model._n_updates = state["updates"]
    if hasattr(model, "learning_starts"):  # the replay buffer is not kept, so it fills again first
        model.learning_starts += state["steps"]
