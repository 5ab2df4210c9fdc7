"""What values are learned from: short stretches of arrivals, as a waiting request would see them.

Nothing is played. A few earlier arrivals, the *probes*, are taken to wait on through a stretch. At
each of its *moments*, an arrival or a look during a silence, a probe may take a new arrival as its
partner. That costs their distance, less the value of the partner, who need wait no longer.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpmd_agents.policies import value_network
from mpmd_agents.policies.value_network import CONTEXT, MEASURES, Setting
from mpmd_agents.policies.values import Values
from mpmd_gym import Instance
from mpmd_gym.support.compiled import compiled, hot
from mpmd_gym.support.compiled.records import Rows
from mpmd_gym.toolkit.learning import Arrival
from mpmd_gym.toolkit.rules import Space, between, fits

MOMENTS = 10
PROBES = 4
_OLDEST_PROBE = 32  # in arrivals. Recent ones are likelier, as they are in a queue.


class Inputs(NamedTuple):
    """The network's, for some requests. Each array has a row for each."""

    measures: np.ndarray
    context: np.ndarray
    measured: np.ndarray  # how many arrivals
    unit: np.ndarray

    @classmethod
    def blank(cls, rows: int, history: int) -> "Inputs":
        measures = np.zeros((rows, MEASURES, history), np.float32)
        context = np.zeros((rows, CONTEXT), np.float32)
        return cls(measures, context, np.ones(rows, np.int64), np.ones(rows))


class Stretches(NamedTuple):
    """The arrays have the axes stretch, moment and probe, as far as they need them."""

    probes: Inputs  # in that order
    partners: Inputs
    time: np.ndarray  # NaN once the episode has run out
    distance: np.ndarray  # to the nearest new arrival that is a legal partner, or infinity
    partner: np.ndarray  # its row of `partners`


class Stream(NamedTuple):
    """An episode's arrivals, as compiled code reads them."""

    arrivals: Rows[Arrival]
    space: Space
    setting: Setting
    max_distance: float
    is_shuffled: bool

    @classmethod
    def of(cls, instance: Instance, policy: Values) -> "Stream":
        arrivals = value_network.arrivals_of(instance)
        reach = float(instance.variant.max_distance)
        space = Space(*instance.metric.packed)
        return cls(arrivals, space, policy.setting(instance), reach, policy.reading.shuffled)


def draw(streams: Sequence[Stream], history: int, rng: np.random.Generator) -> Stretches:
    """One stretch of each stream, from a random arrival on."""
    shape = len(streams), MOMENTS, PROBES
    rows = len(streams) * MOMENTS * PROBES
    found = Stretches(
        Inputs.blank(rows, history),
        Inputs.blank(rows, history),
        np.full(shape[:2], np.nan),
        np.full(shape, np.inf),
        np.zeros(shape, np.int64),
    )
    partners = 0
    for stretch, stream in enumerate(streams):
        latest = int(rng.integers(len(stream.arrivals)))
        lags = np.floor(min(_OLDEST_PROBE, latest + 2) ** rng.random(PROBES)).astype(np.int64) - 1
        partners = _fill(found, stretch, stream, latest, latest - lags, partners)
    return found._replace(partners=Inputs(*(each[: max(partners, 1)] for each in found.partners)))


@compiled
def measure(stream: Stream, arrived: int, now: float, request: int, out: Inputs, row: int) -> None:
    """What the policy would give its network for a request, once so many have arrived."""
    history = out.measures.shape[2]
    window = stream.arrivals[max(arrived - history, 0) : arrived]
    unit = value_network.unit_of(window, stream.setting)
    if stream.is_shuffled:
        shuffled = window.copy()
        value_network.shuffle(window, arrived, shuffled)
        window = shuffled
    own = stream.arrivals[request]
    measures = out.measures[row]
    value_network.measure_times(window, now, stream.setting, measures, out.context[row])
    value_network.measure_places(
        window, stream.space, stream.setting, own.point, own.sign, measures
    )
    out.measured[row] = len(window)
    out.unit[row] = unit


@hot
def _nearest(stream: Stream, probe: int, first: int, stop: int) -> tuple[int, float]:
    """A probe's nearest legal partner among some arrivals, and their distance; or infinity."""
    own = stream.arrivals[probe]
    nearest = first
    least = np.inf
    for request in range(first, stop):
        other = stream.arrivals[request]
        d = between(stream.space, own.point, other.point)
        if fits(own.sign, other.sign) and d <= stream.max_distance and d < least:
            nearest = request
            least = d
    return nearest, least


@compiled
def _fill(
    out: Stretches, stretch: int, stream: Stream, latest: int, probes: np.ndarray, partners: int
) -> int:
    """Fill in one stretch. `partners` counts the rows of those that are in use, and is returned."""
    arrivals = stream.arrivals
    now = arrivals[latest].time
    arrived = latest
    for moment in range(MOMENTS):
        first_new = arrived
        while arrived < len(arrivals) and arrivals[arrived].time <= now:
            arrived += 1
        out.time[stretch, moment] = now
        measured = -1  # the latest partner
        for k, probe in enumerate(probes):
            row = (stretch * MOMENTS + moment) * PROBES + k
            measure(stream, arrived, now, probe, out.probes, row)
            partner, distance = _nearest(stream, probe, first_new, arrived)
            if moment and distance < np.inf:
                if partner != measured:
                    measure(stream, arrived, now, partner, out.partners, partners)
                    measured = partner
                    partners += 1
                out.distance[stretch, moment, k] = distance
                out.partner[stretch, moment, k] = partners - 1
        if arrived == len(arrivals):
            break
        last = arrivals[arrived - 1].time
        look = value_network.next_look(now - last, out.probes.unit[row])
        now = min(last + look, arrivals[arrived].time)
    return partners


class Returns(NamedTuple):
    """How targets are made."""

    trace: float  # the λ of the λ-return
    credit: float  # the share of a partner's value that a probe saves by taking it
    penalty: float


def targets(
    found: Stretches, values: np.ndarray, partner_values: np.ndarray, how: Returns
) -> np.ndarray:
    """The λ-return of each probe at each moment. It is NaN at the last moment.

    If the next moment comes after a time t and brings y, the one-step target for x is
    t + min(h(x), d(x, y) − credit · h(y), the penalty), with the values h as they are then.

    A credit of 1 is exact for a request that waits alone. In a queue, others may have spared y
    its wait anyway. A lower one also keeps most targets above 0, as the network's values are.
    """
    penalty = how.penalty
    leaving = found.distance - how.credit * np.minimum(partner_values, penalty)[found.partner]
    leaving = np.minimum(leaving, penalty)
    returns = np.full_like(values, np.nan)
    for moment in range(values.shape[1] - 1, 0, -1):
        value = values[:, moment]
        later = np.where(np.isnan(returns[:, moment]), value, returns[:, moment])
        staying = value + how.trace * (later - value)
        passed = found.time[:, moment, None] - found.time[:, moment - 1, None]
        is_leaving = leaving[:, moment] < value
        returns[:, moment - 1] = passed + np.where(is_leaving, leaving[:, moment], staying)
    return returns
