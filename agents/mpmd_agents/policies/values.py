"""A policy that works out each request's value from the latest arrivals, and matches by those."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from mpmd_agents.policies import by_value, stored, value_network
from mpmd_agents.policies.value_network import CONTEXT, Scratch, Setting, Weights
from mpmd_gym import Instance, Problem, Result, Variant
from mpmd_gym.support import files
from mpmd_gym.support.compiled import compiled, implement, inlined
from mpmd_gym.support.compiled.records import Record, Rows, blank, enlarged
from mpmd_gym.support.text import named
from mpmd_gym.toolkit.episodes import ENDS, play_many
from mpmd_gym.toolkit.learning import MOST_HISTORY, Arrival
from mpmd_gym.toolkit.rules import (
    RowMove,
    RuleAgent,
    Space,
    State,
    keep_features,
    next_move,
    space_of,
    wait_until,
)

RENEWED = 24  # in a longer queue, only so many older requests are valued again at a time, in turn


class Scaling(NamedTuple):
    """From what the network says to the value that a match is judged by.

    The network values each request as if it were alone. These numbers are chosen by playing.
    """

    reach: float = 1.0  # multiplies it
    base: float = 0.0  # so many mean gaps are added,
    ageing: float = 0.0  # and this share of the request's wait,
    quiet: float = (
        16.0  # and more after a silence of so many mean gaps, since the input may have ended
    )


class Reading(NamedTuple):
    """What a network was trained to read."""

    history: int  # how many arrivals
    usual_gap: float
    signed: bool
    periodic: bool
    shuffled: bool = False  # an ablation: the arrivals' order is thrown away
    distance_scale: float = 1.0  # in mean gaps. It is larger where a partner is long in coming.


@dataclass(eq=False, repr=False)
class Values(RuleAgent):
    """Serves the pairs that are cheaper than their values, in the matching that saves most."""

    weights: Weights
    reading: Reading
    scalings: dict[str, Scaling] = field(default_factory=lambda: dict.fromkeys(ENDS, Scaling()))
    """For each end."""
    about: dict[str, Any] = field(default_factory=dict)

    name = stored.LEARNED
    forgets = True
    supports = by_value.SUPPORTS
    unsaved = ("weights", "reading", "scalings", "about")

    def refusal(self, problem: Problem, requests: int) -> str | None:
        if problem.signed != self.reading.signed:
            sides = "two sides" if self.reading.signed else "no sides"
            return f"it learned its values with {sides}; train another policy for this problem"
        if self.reading.periodic and not problem.period:
            return f"it learned its values with a period; give the {named('period')}"
        return None

    def clears_in(self, variant: Variant) -> bool:
        return True

    def setting(self, problem: Problem | Instance) -> Setting:
        period = problem.period if self.reading.periodic else None
        penalty = problem.variant.penalty or math.inf
        return Setting(self.reading.usual_gap, period or 0.0, penalty, self.reading.distance_scale)

    def value_at(
        self, instance: Instance, request: int, now: float, scratch: Scratch | None = None
    ) -> tuple[float, float]:
        """What the network says of a request like this one at a time, in units; and the unit.

        A `scratch` that is given is left holding the network's inputs.
        """
        scratch = scratch or Scratch.of(self.weights, self.reading.history)
        arrivals = value_network.arrivals_of(instance)
        window = arrivals[instance.time <= now][-self.reading.history :]
        setting = self.setting(instance)
        unit = value_network.unit_of(window, setting)
        own = int(instance.point[request]), int(instance.signs[request])
        space = Space(*instance.metric.packed)
        context = scratch.pooled[-CONTEXT:]
        value_network.measure_times(window, float(now), setting, scratch.measures, context)
        value_network.measure_places(window, space, setting, *own, scratch.measures)
        return value_network.value_in_units(self.weights, scratch, len(window)), unit

    def new_rule(self) -> "_Valuing":
        history = self.reading.history
        return _Valuing(
            self.weights,
            self.scalings[self.problem.end],
            self.setting(self.problem),
            Scratch.of(self.weights, history),
            blank(Arrival, history),
            blank(Arrival, history if self.reading.shuffled else 0),
            blank(_Features, 0),
            blank(_Seen),
        )

    def with_room(self, rule: "_Valuing", requests: int) -> "_Valuing":
        return rule._replace(features=enlarged(rule.features, requests))

    def play_all(self, instances: Sequence[Instance], end: str) -> list[Result]:
        return play_many(self, instances, end)

    def save(self, path: files.PathLike) -> None:
        scalings = {end: each._asdict() for end, each in self.scalings.items()}
        head = {"values": self.reading._asdict(), "scalings": scalings, "about": self.about}
        stored.write(path, head, 4, self.weights._asdict())

    @classmethod
    def of(cls, head: dict[str, Any], archive: Any) -> "Values":
        """From a file, which is not trusted to keep compiled code within its arrays."""
        weights = Weights(*(np.array(archive[x], np.float32, order="C") for x in Weights._fields))
        reading = Reading(**head["values"])
        scalings = {end: Scaling(**head["scalings"][end]) for end in ENDS}
        numbers = [reading.usual_gap, *(x for each in scalings.values() for x in each)]
        is_sound = (
            [each.shape for each in weights] == Weights.shapes(weights.hidden.shape[1])
            and all(np.isfinite(each).all() for each in weights)
            and list(map(type, reading)) == [int, float, bool, bool, bool, float]
            and 1 <= reading.history <= MOST_HISTORY
            and all(type(x) is float and 0 <= x < math.inf for x in numbers)
            and reading.usual_gap > 0
            and 1 <= reading.distance_scale < math.inf
        )
        if not is_sound:
            raise ValueError("its network does not fit")
        return cls(weights, reading, scalings, dict(head["about"]))


class _Features(by_value.Valued):
    learned: float  # what the network last said


class _Seen(Record):
    arrivals: int  # how many have come,
    valued: int  # and how many had when the values were last worked out,
    valued_at: float  # which was at this time
    turn: int  # the row at which a long queue's next renewal begins
    tracked: int  # how many requests have features


class _Valuing(NamedTuple):
    weights: Weights
    scaling: Scaling
    setting: Setting
    scratch: Scratch
    window: Rows[Arrival]  # the latest arrivals, with the oldest first
    shuffled: Rows[Arrival]  # the same for the ablation, or empty
    features: Rows[_Features]
    seen: _Seen


@inlined
def _remember(rule: _Valuing, request: _Features) -> None:
    window = rule.window
    if rule.seen.arrivals >= len(window):
        for i in range(len(window) - 1):
            window[i] = window[i + 1]
    slot = window[min(rule.seen.arrivals, len(window) - 1)]
    slot.time = request.time
    slot.point = request.point
    slot.sign = request.sign
    rule.seen.arrivals += 1


@inlined
def _scale(rule: _Valuing, state: State, own: _Features, added: float) -> None:
    waited = state.episode.now - own.time
    value = rule.scaling.reach * own.learned + rule.scaling.ageing * waited + added
    by_value.set_value(state, own, value)


@compiled
def _renew_values(rule: _Valuing, state: State, first_new: int, overdue: float) -> None:
    """Of the new requests, and of some older ones. `overdue` is the silence beyond `quiet`."""
    seen = rule.seen
    scratch = rule.scratch
    queue = rule.features[: state.episode.waiting]
    window = rule.window[: seen.arrivals]
    unit = value_network.unit_of(window, rule.setting)
    if len(rule.shuffled):
        value_network.shuffle(window, seen.arrivals, rule.shuffled)
        window = rule.shuffled[: seen.arrivals]
    context = scratch.pooled[-CONTEXT:]
    value_network.measure_times(window, state.episode.now, rule.setting, scratch.measures, context)
    # If the input has ended, all pay for the silence. So a long queue is emptied sooner.
    added = rule.scaling.base * unit + overdue * max(len(queue) / 2, 1.0)

    older = min(first_new, RENEWED)
    for k in range(older + len(queue) - first_new):
        row = (seen.turn + k) % first_new if k < older else first_new + k - older
        own = queue[row]
        space = space_of(state)
        value_network.measure_places(
            window, space, rule.setting, own.point, own.sign, scratch.measures
        )
        own.learned = unit * value_network.value_in_units(rule.weights, scratch, len(window))
        _scale(rule, state, own, added)
        if row < first_new and first_new > RENEWED:
            by_value.tell_younger(state, queue[:first_new], row)
    seen.turn += older
    if overdue:
        for own in queue:
            _scale(rule, state, own, added)


@implement(next_move, _Valuing)
@compiled
def _next_move(rule: _Valuing, state: State) -> RowMove:
    episode = state.episode
    seen = rule.seen
    first_new = keep_features(state, rule.features, seen.tracked)
    seen.tracked = episode.waiting
    queue = rule.features[: episode.waiting]
    for own in queue[first_new:]:
        _remember(rule, own)
    if not by_value.has_choice(state):
        return wait_until(np.inf)

    window = rule.window[: seen.arrivals]
    unit = value_network.unit_of(window, rule.setting)
    latest = window[-1].time
    silence = episode.now - latest
    quiet = rule.scaling.quiet * unit
    overdue = max(silence - quiet, 0.0)
    if seen.valued != seen.arrivals or seen.valued_at != episode.now:
        _renew_values(rule, state, first_new, overdue)
        seen.valued = seen.arrivals
        seen.valued_at = episode.now
    # Once the silence counts, values rise steadily, and so they are looked at more often.
    look = min(value_network.next_look(silence, unit), quiet + overdue * 9 / 8 + unit / 2)
    return by_value.best_move(state, queue, max(latest + look, np.nextafter(episode.now, np.inf)))
