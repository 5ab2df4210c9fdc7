"""A policy's file: a .npz archive, whose member policy.json describes the arrays beside it."""

import io
import json
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mpmd_gym import MpmdError
from mpmd_gym.support import files
from mpmd_gym.support.formats import Format

FILE = "policy.npz"
LEARNED = "learned"  # a run's own policy, in its results and in TensorBoard
# Format 2 has other interfaces and activations than format 1, whose readers would misread them.
# Format 3 has the -v1 actions, or prices in the place of a network.
# Format 4 has policies that were trained against the adversary, or a network of values.
FORMAT = Format(
    "policy",
    [lambda head: {"interface": "candidates-v0", "activation": "Tanh"} | head, dict, dict],
)
_MOST_BYTES = 2**28
_DAMAGE = (*files.DAMAGE, OSError, MemoryError, RuntimeError, zipfile.BadZipFile)


def write(path: files.PathLike, head: dict, number: int, arrays: Mapping[str, np.ndarray]) -> None:
    with files.atomic(path) as stream, zipfile.ZipFile(stream, "w") as archive:
        text = json.dumps(FORMAT.stamp(head, number), indent=2)
        archive.writestr(zipfile.ZipInfo("policy.json"), text)
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as member:
                np.save(member, array)


@contextmanager
def opened(path: files.PathLike) -> Iterator[tuple[Path, dict[str, Any], Any]]:
    """The file of a policy or of a run folder, its head, and its arrays. No code is run.

    Whatever goes wrong in the block is taken for damage to the file.
    """
    if not Path(path, FILE).exists() and any(Path(path).glob(f"*/{FILE}")):
        raise MpmdError(f"{path} holds runs, and is none itself; give one of the folders in it")
    path = Path(path, FILE) if Path(path).is_dir() else Path(path)
    content = files.read_bytes(path)
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            if "policy.pth" in archive.files:
                raise MpmdError(
                    f"{path} is a Stable-Baselines3 model, and loading one runs code; if you trust "
                    "it, score it from Python, as in "
                    "mpmd_agents.compare(source, MaskablePPO.load(path))"
                )
            if sum(member.file_size for member in archive.zip.infolist()) > _MOST_BYTES:
                raise ValueError("it is too large")
            yield path, FORMAT.upgrade(str(path), json.loads(archive["policy.json"])), archive
    except MpmdError:
        raise
    except _DAMAGE:
        raise MpmdError(
            f"{path} is damaged or is no policy; give a folder that `mpmd train` wrote"
        ) from None
