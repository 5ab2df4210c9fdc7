"""What a policy does by place and by phase of the period, beside the arrivals."""

import numpy as np
from matplotlib.figure import Figure

from mpmd_agents.evaluation.comparison import Comparison
from mpmd_agents.policies.prices import Prices
from mpmd_agents.reporting.cells import with_unit
from mpmd_gym import Instance
from mpmd_gym.drawing import style

_STEPS = 48
_MOST_ROWS = 24


def by_place_and_phase(comparison: Comparison, name: str) -> Figure:
    """Prices show their table, and any other agent the mean wait of those who arrive there."""
    agent = comparison.agents[name]
    instances = comparison.instances
    if isinstance(agent, Prices):
        place = np.concatenate(list(map(agent.cells.of, instances)))
        steps = agent.table.shape[2]
    else:
        place = np.unique(np.concatenate(list(map(_places, instances))), return_inverse=True)[1]
        steps = _STEPS
    period = instances[0].period or 0.0
    step = (np.concatenate([each.time for each in instances]) / period % 1 * steps).astype(int)
    busiest = np.sort(np.argsort(-np.bincount(place))[: min(len(set(place)), _MOST_ROWS)])
    counts, waits = np.zeros((2, place.max() + 1, steps))
    np.add.at(counts, (place, step), 1)
    if isinstance(agent, Prices):
        shown = agent.table.mean(axis=0)
        title = "learned price: low where a partner is about to come"
    else:
        np.add.at(waits, (place, step), comparison.waits(name))
        shown = waits / np.where(counts, counts, np.nan)
        title = with_unit("mean wait", comparison.units.time)
    drawn = style.figure(10, 0.16 * len(busiest) + 1.8)
    length = period / comparison.units.scale
    panels = drawn.subplots(1, 2, sharey=True)
    for axes, values, words, colours in zip(
        panels, (counts, shown), ("arrivals", title), ("Greys", "viridis"), strict=True
    ):
        extent = 0, length, len(busiest) - 0.5, -0.5
        image = axes.imshow(
            values[busiest], aspect="auto", extent=extent, cmap=colours, interpolation="nearest"
        )
        axes.set(
            xlabel=with_unit("time within the period", comparison.units.time),
            yticks=range(len(busiest)),
            yticklabels=busiest,
        )
        axes.set_title(words, loc="left", fontsize=10)
        drawn.colorbar(image)
    panels[0].set_ylabel("place")
    return drawn


def _places(instance: Instance) -> np.ndarray:
    """A log numbers its points anew in each episode, so coordinates go by the first of them."""
    position = getattr(instance.metric, "position", None)
    return (
        instance.point
        if position is None
        else position.reshape(len(position), -1)[instance.point, 0]
    )
