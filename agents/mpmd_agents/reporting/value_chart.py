"""What a network of values has learned: over a stretch of time, and from a single arrival."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mpmd_agents.evaluation.comparison import Comparison
from mpmd_agents.policies import value_network
from mpmd_agents.policies.value_network import DISTANCE, SIDE, Scratch, squeezed
from mpmd_agents.policies.values import Values
from mpmd_agents.reporting.cells import with_unit
from mpmd_gym import Instance
from mpmd_gym.drawing import style

CAPTION = (
    "On the left is what the network expects a request to cost if it is kept waiting at one place, "
    "over the end of the first episode. The dots are the arrivals, each as high as it is far from "
    "that place. On the right is how one more arrival in its history would change that value, on "
    "average over some requests. Blue means that a partner then seems nearer."
)
_SHOWN = 64  # arrivals
_REQUESTS = 12
_FARTHEST = 12  # in the units in which the network counts distances
_OLDEST = 60  # mean gaps


def what_it_learned(comparison: Comparison, policy: Values) -> Figure:
    drawn = style.figure(10, 3.4)
    over_time, effects = drawn.subplots(1, 2)
    _draw_over_time(over_time, comparison, policy)

    ages = np.linspace(0, _OLDEST, 2 * _OLDEST + 1)
    distances = np.linspace(0, _FARTHEST, _FARTHEST + 1)
    change = 100 * _effects(policy, comparison.instances[0], distances, ages)
    most = float(np.abs(change).max()) or 1.0
    distances *= policy.reading.distance_scale
    image = effects.pcolormesh(ages, distances, change, cmap="RdBu_r", vmin=-most, vmax=most)
    effects.set(xlabel="its age, in mean gaps", ylabel="its distance, in mean gaps of waiting")
    effects.set_title("what one arrival tells it", loc="left", fontsize=10)
    drawn.colorbar(image, label="change in the value, %")
    return drawn


def _draw_over_time(axes: Any, comparison: Comparison, policy: Values) -> None:
    instance = comparison.instances[0]
    units = comparison.units
    time = instance.time[-_SHOWN:]
    apart = instance.metric.distances(instance.point[-_SHOWN:], instance.point[-_SHOWN:])
    central = int(np.sort(apart, axis=1)[:, : _SHOWN // 8].sum(axis=1).argmin())
    request = len(instance) - len(time) + central
    moments = np.union1d(np.linspace(time[0], time[-1], 400), time)
    values = [math.prod(policy.value_at(instance, request, now)) for now in moments]
    axes.plot(time / units.scale, apart[central], ".", color="0.6", clip_on=True)
    axes.plot(moments / units.scale, values, color=style.series(0)["color"])
    axes.set_ylim(-0.05 * max(values), 2 * max(values))
    axes.set_title("the learned value at one place", loc="left", fontsize=10)
    style.tidy(axes, with_unit("time", units.time), "cost")


def _effects(
    policy: Values, instance: Instance, distances: np.ndarray, ages: np.ndarray
) -> np.ndarray:
    """The mean relative change, by distance and age, as a made-up arrival replaces the oldest."""
    scratch = Scratch.of(policy.weights, policy.reading.history)
    setting = policy.setting(instance)
    requests = np.linspace(len(instance) // 2, len(instance) - 1, _REQUESTS).astype(int)
    change = np.zeros((len(distances), len(ages)))
    for request in requests.tolist():
        now = instance.time[request]
        count = min(int((instance.time <= now).sum()), policy.reading.history)
        before, unit = policy.value_at(instance, request, now, scratch)
        made_up = scratch.measures[:, 0]
        made_up[SIDE] = -1 if policy.reading.signed else 0
        for row, column in np.ndindex(change.shape):
            made_up[DISTANCE] = squeezed(distances[row], 1.0)
            value_network.measure_age(ages[column] * unit, unit, setting.period, made_up)
            after = value_network.value_in_units(policy.weights, scratch, count)
            change[row, column] += after / before - 1
    return change / len(requests)
