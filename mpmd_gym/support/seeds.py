"""Seeds for each purpose, kept apart so that nothing is scored on what it was fitted to."""

import hashlib
from typing import Literal

Purpose = Literal["score", "tune", "train", "validate", "agent", "fork", "decoys"]


def derive(purpose: Purpose, *numbers: int) -> int:
    """A 62-bit seed. Other purposes or numbers, adjacent ones too, give unrelated seeds."""
    digest = hashlib.blake2b(
        f"{purpose}{tuple(map(int, numbers))}".encode(), digest_size=8
    ).digest()
    return int.from_bytes(digest, "little") >> 2


def seeds(purpose: Purpose, seed: int, count: int) -> list[int]:
    return [derive(purpose, seed, index) for index in range(count)]
