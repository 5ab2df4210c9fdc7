"""The floor of one episode: the cheapest matching in hindsight, at the charged costs."""

import math

import numpy as np

from mpmd_gym.optima.floor import charges
from mpmd_gym.optima.floor.values import LANDMARKS, World, cost_of_waiting, values
from mpmd_gym.optima.pairs import blossom
from mpmd_gym.optima.pairs.graphs import Edges
from mpmd_gym.problem.instance import Instance, Law, as_instance
from mpmd_gym.support.compiled.records import Rows, blank
from mpmd_gym.support.errors import MpmdError

# Any choice of these give a true floor. They were chosen to make it high.
_UNSIGNED = np.array([[1.0, 1.0, 0.0]])  # the terms of `charges.Luck`
_SIGNED = np.array([[1.05, 0.8, -0.1], [3.5, 0.03, -0.03]])  # a surplus is felt from far away
_CAPS = (1.5, 4.0)  # without and with signs: times a request's value and the mean value together
_MOST_CHARGED = 4_096  # arrivals for each request
_USUAL_PAIRS = 32  # for each request
_LONG_EPISODE = 1_000  # requests
_LONG_QUEUE = 100  # arrivals during a wait that costs the usual value


def obstacle(instance: Instance) -> str | None:
    """Why no floor is proved for an instance, or None if one is."""
    if instance.variant.group > 2:
        return "its proof is for pairs, and not for groups"
    if instance.notices:
        return "notices tell of the future, and its proof needs that to be unknown"
    if instance.rates is None and instance.law is None:
        return "it needs places that are drawn independently, at known rates"
    return None


def is_slow(instance: Instance) -> bool:
    """Whether the floor would take far longer than the optimum: with signs, in a long queue.

    Each request is then charged for thousands of arrivals, and has hundreds of likely partners.
    """
    if not instance.variant.signed or len(instance) < _LONG_EPISODE:
        return False
    law = instance.law or Law(np.asarray(instance.rates))
    world = World.of(instance.metric, instance.variant, law.rates / 2).thinned(LANDMARKS)
    value = values(world, 0.0)[world.points]
    return bool(np.average(value, weights=world.rates) * law.rates.sum() > _LONG_QUEUE)


def online_floor(instance: Instance) -> float:
    """A proved lower bound on what any online policy can expect to pay, under either end.

    Args:
        instance: An episode whose arrival rates are known, as those of the envs are.

    Returns:
        A number whose mean over the world's episodes is that bound. On a single episode, a policy
        may well pay less.
    """
    if reason := obstacle(as_instance(instance)):
        raise MpmdError(f"there is no floor here: {reason}; compare with the optimum in hindsight")
    law = instance.law or Law(np.asarray(instance.rates))
    variant = instance.variant
    pace = np.ones(len(instance)) if law.pace is None else law.pace
    octaves, level = np.unique(np.rint(np.log2(pace)), return_inverse=True)
    impatience = 1 / law.patience if law.patience and variant.patience else 0.0
    world = World.of(instance.metric, variant, law.rates)
    luck = _luck(world, instance.point, 2**octaves, impatience)

    value = luck.value[level, instance.point]
    penalty = variant.penalty or math.inf
    requests = blank(charges.Charged, len(instance))
    for name, column in {
        "point": instance.point,
        "sign": instance.signs,
        "level": level,
        "time": instance.time,
        "deadline": instance.deadlines,
        "gap": 1 / (law.rates.sum() * pace),
        "risk": impatience * (penalty - value) if impatience else 0.0,
        "given_up": np.where(_gives_up(instance), value, penalty) if impatience else penalty,
        "cap": np.minimum(_CAPS[variant.signed] * (value + value.mean()), penalty),
    }.items():
        requests[name] = column
    return blossom.least_total(_pairs(instance, requests, luck), requests["alone"])


def _gives_up(instance: Instance) -> np.ndarray:
    """Whether each request's own patience, and not the maximum wait, sets its deadline."""
    return np.asarray(instance.patience) <= instance.variant.max_wait


def _luck(world: World, point: np.ndarray, paces: np.ndarray, impatience: float) -> charges.Luck:
    """With a level for each relative arrival rate, or pace, which multiplies the world's rates."""
    variant = world.variant
    (occupied, row) = np.unique(point, return_inverse=True)
    terms = _SIGNED if variant.signed else _UNSIGNED
    levels = []
    for pace in paces:
        partners = world._replace(rates=world.rates * pace / (1 + variant.signed))
        value = values(partners, impatience)
        rates = np.column_stack(
            [partners.gains(occupied, reach * value)[0] for reach in terms[:, 0]]
        )
        # Gains should come as fast as waiting costs. A value that is capped makes them slower.
        cost = cost_of_waiting(variant, value[occupied], impatience)
        scale = world.rates.sum() * pace / np.maximum(rates[:, 0] / terms[0, 0] ** 2, cost)
        levels.append((value, rates[row] / partners.rates.sum(), scale[row]))
    return charges.Luck(terms, *map(np.array, zip(*levels, strict=True)))


def _pairs(instance: Instance, requests: Rows[charges.Charged], luck: charges.Luck) -> Edges:
    size = min(len(instance), _MOST_CHARGED)
    room = _USUAL_PAIRS * len(instance)
    while True:
        found = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
        onward = np.empty((size, size // charges.STRIDE + 1))
        work = charges.Work(np.empty((size, size)), onward, np.empty(size), *found)
        count = charges.fill(instance.variant.packed, instance.metric.packed, requests, luck, work)
        if count <= room:
            return Edges(len(instance), *(column[:count] for column in found))
        room = count
