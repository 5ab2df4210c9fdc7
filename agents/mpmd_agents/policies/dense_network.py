"""A stack of dense layers, compiled."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mpmd_gym.support.compiled import implement, inlined, pasted
from mpmd_gym.toolkit.learning import Sight, choose

Layers = list[tuple[np.ndarray, np.ndarray]]  # weights (inputs by outputs) and biases
ACTIVATIONS = ("Tanh", "ReLU", "LeakyReLU", "ELU", "SiLU")  # by torch's names
_TANH, _RELU, _LEAKY, _ELU, _SILU = range(5)


class Network(NamedTuple):
    """The layers in one array: each one's biases, and then its weights row by row."""

    numbers: np.ndarray
    sizes: np.ndarray  # of the input, and of each layer
    activation: int
    is_masked: bool
    work: np.ndarray  # two rows for the layers' values; after a choice, the first has the scores

    @classmethod
    def of(cls, layers: Sequence[tuple], activation: str, is_masked: bool) -> "Network":
        parts = [part.ravel() for weights, bias in layers for part in (bias, weights)]
        sizes = np.array([len(layers[0][0]), *(len(bias) for _, bias in layers)])
        numbers = np.concatenate(parts, dtype=np.float32)
        work = np.empty((2, sizes.max()), np.float32)
        return cls(numbers, sizes, ACTIVATIONS.index(activation), is_masked, work)


@inlined
def _tanh(x: float) -> float:
    """A continued fraction, within 1e-6 of the library's function and far quicker in a loop."""
    x = min(max(x, -7.0), 7.0)
    s = x * x
    above = 654729075 + s * (91891800 + s * (2837835 + s * (25740 + s * 55)))
    below = 654729075 + s * (310134825 + s * (18918900 + s * (315315 + s * (1485 + s))))
    return x * above / below


@inlined
def _layer(numbers: np.ndarray, given: np.ndarray, out: np.ndarray) -> None:
    width = len(out)
    for j in range(width):
        out[j] = numbers[j]
    for i in range(len(given)):
        value = given[i]
        if value:
            row = numbers[(i + 1) * width : (i + 2) * width]
            for j in range(width):
                out[j] += value * row[j]


@inlined
def _activate(activation: int, values: np.ndarray) -> None:
    if activation == _TANH:
        for j in range(len(values)):
            values[j] = _tanh(values[j])
        return
    for j, x in enumerate(values):
        if activation == _SILU:
            values[j] = x / (1 + np.exp(-x))
        elif x < 0:
            values[j] = np.expm1(x) if activation == _ELU else 0.01 * x * (activation == _LEAKY)


@pasted
def scores(network: Network, observation: np.ndarray) -> np.ndarray:
    """Of the actions. The array is the network's own, and is written over by the next call."""
    sizes = network.sizes
    values = observation[: sizes[0]]
    start = 0
    for depth in range(1, len(sizes)):
        out = network.work[(len(sizes) - 1 - depth) % 2, : sizes[depth]]
        _layer(network.numbers[start:], values, out)
        start += (len(values) + 1) * len(out)
        values = out
        if depth < len(sizes) - 1:
            _activate(network.activation, values)
    return values


@implement(choose, Network)
@inlined
def best_action(network: Network, sight: Sight) -> int:
    """It reads the first entries and has the first actions, so it also plays their extension."""
    values = scores(network, sight.numbers)
    for action in range(len(values) if network.is_masked else 0):
        values[action] = values[action] if sight.mask[action] else -np.inf
    return highest(values)


@inlined
def highest(values: np.ndarray) -> int:
    best = 0
    for i in range(len(values)):
        best = i if values[i] > values[best] else best
    return best


def is_stack(shapes: list[tuple[int, ...]], inputs: int, outputs: int) -> bool:
    return [*(shape[0] for shape in shapes), outputs] == [inputs, *(shape[1] for shape in shapes)]


def read_layers(archive: Any, name: str, depth: int) -> Layers:
    net = []
    for layer in range(depth):
        weights, bias = (
            archive[f"{name}_{layer}_{part}"].astype(np.float32) for part in ("weights", "bias")
        )
        is_layer = weights.ndim == 2 and weights.size and bias.shape == weights.shape[1:]
        if not is_layer or not np.isfinite(weights.sum() + bias.sum()):
            raise ValueError("a layer is misshapen")
        net.append((weights, bias))
    return net


def layer_arrays(name: str, net: Layers) -> dict[str, np.ndarray]:
    """As a policy's file holds them. `read_layers` is the reverse."""
    return {
        f"{name}_{depth}_{part}": array
        for depth, layer in enumerate(net)
        for part, array in zip(("weights", "bias"), layer, strict=True)
    }


def as_arrays(linears: Sequence[Any]) -> Layers:
    """A copy of some of torch's linear layers."""
    return [
        (each.weight.detach().cpu().numpy().T.copy(), each.bias.detach().cpu().numpy().copy())
        for each in linears
    ]
