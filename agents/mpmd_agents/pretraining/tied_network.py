"""The shipped policies' network: an ordinary one, most of whose weights are shared or zero.

A match is scored by its closeness, and a clear by its radius over the penalty. To that, the same
few hidden units add a correction for each request in the move. So a few hundred numbers, the
*genes*, make up all the weights. With every gene at 0, it is much like the rule `worth`.
"""

import numpy as np
from scipy import sparse

from mpmd_agents.policies.dense_network import Layers
from mpmd_gym.toolkit.learning import OLDER_ENTRIES, moves

WIDTH = 64
_MATCH_UNITS = 8  # for each request in a match,
_CLEAR_UNITS = 4  # and in a clear
_SHARPNESS = 16.0  # of the scores. It changes no choice, but sets how much fine-tuning explores.
# What a gene of 1 does to a weight, so that one step size suits all the genes.
_DIRECT = 0.003
_INNER = 0.05
_OUTER = 0.004
_OVERALL = [name for name in OLDER_ENTRIES if "." not in name]


def _entries(*prefixes: str) -> list[str]:
    return [
        name for prefix in prefixes for name in OLDER_ENTRIES if name.rpartition(".")[0] == prefix
    ]


class TiedNetwork:
    """Turns genes into weights. It is given observations, to tell how much each entry varies."""

    def __init__(self, observations: np.ndarray, has_clears: bool) -> None:
        self._seen = observations
        self._units = 0
        self._hidden = np.zeros((len(OLDER_ENTRIES) + 1, WIDTH))  # the first row holds the biases
        self._output = np.zeros((WIDTH + 1, moves.ACTIONS))
        self._genes: dict[tuple, int] = {}
        self._scales: dict[tuple, tuple[float, float]] = {}
        self._effects: list[tuple[int, int, float]] = []  # a weight, a gene, and their ratio
        longer_waits = slice(moves.FIRST_WAIT + 1, moves.FIRST_CLEAR)
        self._output[0, longer_waits] = -2  # the shortest wait never loses
        for slot in range(moves.PAIRS):
            pair = f"pair{slot}"
            own = [*_OVERALL, *_entries(pair, f"match{slot}")]
            sides = [_entries(f"{pair}.{side}") for side in ("first", "second")]
            start = {"": -0.488, f"{pair}.closeness": 1, "silence": 0.6, "first_crowds": 0.6}
            self._direct("match", slot, own + sides[0] + sides[1], start)
            for side in sides:
                self._corrections("match", slot, own + side, _MATCH_UNITS)
        for slot in range(moves.CLEARS if has_clears else 0):
            own = [*_OVERALL, *_entries(f"clear{slot}", f"clear{slot}.request")]
            start = {"": -0.1, f"clear{slot}.radius": 0.3, "silence": 0.3}
            self._direct("clear", moves.FIRST_CLEAR + slot, own, start)
            self._corrections("clear", moves.FIRST_CLEAR + slot, own, _CLEAR_UNITS)
        rows, columns, values = zip(*self._effects, strict=True)
        self._start = np.append(self._hidden, self._output)
        self._map = sparse.csr_array((values, (rows, columns)), (len(self._start), len(self)))

    def __len__(self) -> int:
        return len(self._genes)

    def first_genes(self, rng: np.random.Generator) -> np.ndarray:
        """The hidden units begin as random twins, which cancel each other."""
        twins: dict[tuple, float] = {}
        return np.array(
            [
                0.0
                if unit == "direct" or part == "output"
                else twins.setdefault((move, unit // 2, part), 2.5 * rng.standard_normal())
                for move, unit, part in self._genes
            ]
        )

    def _tie(self, weight: int, gene: tuple, size: float) -> None:
        self._effects.append((weight, self._genes.setdefault(gene, len(self._genes)), size))

    def _unit(self, key: tuple, inputs: list[str], size: float) -> int:
        """Add a hidden unit, which shares its genes with the others of that key."""
        unit = self._units
        self._units = self._units + 1
        self._tie(unit, (*key, "bias"), size)
        for position, name in enumerate(inputs):
            values = self._seen[:, OLDER_ENTRIES[name]]
            first = (values.mean(), values.std())  # later slots are often empty
            mean, spread = self._scales.setdefault((*key, position), first)
            if spread > 1e-6:
                self._tie(
                    (OLDER_ENTRIES[name] + 1) * WIDTH + unit,
                    (*key, position),
                    size / (spread + 0.1),
                )
                self._tie(unit, (*key, position), -mean * size / (spread + 0.1))
        return unit

    def _direct(self, move: str, action: int, inputs: list[str], start: dict[str, float]) -> None:
        unit = self._unit((move, "direct"), inputs, _DIRECT)
        self._output[unit + 1, action] = _SHARPNESS
        for name, weight in start.items():
            self._hidden[OLDER_ENTRIES[name] + 1 if name else 0, unit] = weight

    def _corrections(self, move: str, action: int, inputs: list[str], count: int) -> None:
        for number in range(count):
            unit = self._unit((move, number), inputs, _INNER)
            weight = self._hidden.size + (unit + 1) * moves.ACTIONS + action
            self._output[unit + 1, action] = (-1) ** number * 4 * _OUTER * _SHARPNESS
            self._tie(weight, (move, number, "output"), _OUTER * _SHARPNESS)

    def layers(self, genes: np.ndarray) -> Layers:
        parts = np.split((self._start + self._map @ genes).astype(np.float32), [self._hidden.size])
        tables = parts[0].reshape(-1, WIDTH), parts[1].reshape(-1, moves.ACTIONS)
        return [(table[1:], table[0]) for table in tables]

    def by_gene(self, slopes: Layers) -> np.ndarray:
        """Turn a slope for each weight into one for each gene."""
        return self._map.T @ np.concatenate(
            [part.ravel() for layer in slopes for part in layer[::-1]]
        )
