"""Drawing advance notices for sampled arrivals."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mpmd_gym.problem.instance import Instance
from mpmd_gym.problem.notices import FALSE, Notices
from mpmd_gym.support.checks import positive
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.random_numbers import as_seed, draws, normals, picks
from mpmd_gym.support.seeds import derive
from mpmd_gym.support.text import named
from mpmd_gym.workloads import timetable

MIXED = "mixed"
ARGUMENTS = ("notice", "notice_share", "notice_false", "notice_error")
_MOST_FALSE = 0.99
_SMOOTHING = 8  # arrivals: false notices follow the pace over so many, where it shifts


class Quality(NamedTuple):
    """The values of ARGUMENTS."""

    lead: float  # in mean gaps
    share: float = 1.0
    false: float = 0.0
    error: float = 0.0  # as a share of the lead


_LEAST = Quality(2, 0.3, 0, 0)  # of the mixed ones
_MOST = Quality(11, 1, 0.5, 0.4)


def quality_range(notice: Any, *others: float | None) -> tuple[Quality, Quality] | None:
    """The least and the most of each of the ARGUMENTS, or None if there are no notices."""
    given = {name: x for name, x in zip(ARGUMENTS[1:], others, strict=True) if x is not None}
    if notice is None or isinstance(notice, str):
        if notice not in (None, MIXED):
            raise MpmdError(f"{named('notice')} is {notice!r}; give a number of gaps, or {MIXED}")
        for name in given:
            raise MpmdError(
                f"{named(name)} needs a number of mean gaps as {named('notice')}; give one"
            )
        return (_LEAST, _MOST) if notice else None
    values = {name: positive(name, value, zero=True) for name, value in given.items()}
    for name, most in (("notice_share", 1), ("notice_false", _MOST_FALSE)):
        if values.get(name, 0) > most:
            raise MpmdError(f"{named(name)} is {values[name]:g}; give a share from 0 to {most:g}")
    own = {name.removeprefix("notice_"): value for name, value in values.items()}
    quality = Quality(positive("notice", notice, zero=True), **own)
    return (quality, quality) if quality.lead else None


def draw_quality(seed: int, least: Quality, most: Quality) -> Quality:
    return Quality(*(least + draws(seed, 13, 4, False) * np.subtract(most, least)).tolist())


class Decoys(NamedTuple):
    """The made-up requests whose notices are the false ones."""

    point: np.ndarray
    time: np.ndarray


def draw_decoys(
    seed: int, instance: Instance, quality: Quality, rates: np.ndarray, start: float
) -> Decoys:
    """From the time `start` on, at the rate that the instance's own requests have then."""
    time = instance.time
    mean = len(instance) * quality.share * quality.false / (1 - quality.false)
    when = np.cumsum(draws(seed, 15, int(1.5 * mean) + 32, True))
    when = when[when < mean] / (mean or 1)  # as a share of the episode
    knots = np.append(start, time[-1] if instance.rates is not None else time[::-_SMOOTHING][::-1])
    point = picks(draws(seed, 16, len(when), False), rates)
    return Decoys(point, np.interp(when, np.linspace(0, 1, len(knots)), knots))


def decoys_on_timetable(
    seed: int, instance: Instance, quality: Quality, rates: np.ndarray, start: float
) -> Decoys:
    """Some of the requests of other episodes, on the same timetable and over the same time."""
    assert instance.timetable and instance.period
    odds = quality.false / (1 - quality.false)
    episodes = max(math.ceil(odds), 1)
    count = 2 * len(instance) + 4 * timetable.ENTRIES  # enough to outlast the instance
    points = []
    times = []
    for episode in range(episodes):
        other = as_seed(derive("decoys", seed, episode))
        point, periods = timetable.draw_on_timetable(other, instance.timetable, rates, count)
        time = (periods - 2) * instance.period  # so that it begins before the instance does
        is_kept = draws(other, 14, len(time), False) < quality.share * odds / episodes
        is_kept &= (start <= time) & (time <= instance.time[-1])
        points.append(point[is_kept])
        times.append(time[is_kept])
    return Decoys(np.concatenate(points), np.concatenate(times))


def draw_notices(
    seed: int, instance: Instance, quality: Quality, rates: np.ndarray, decoys: Decoys
) -> Notices:
    """For a share of the requests, and for all the decoys.

    Some may be issued after they close, if the error is large. Those are for the caller to drop.
    """
    lead = quality.lead / rates.sum()
    request = np.flatnonzero(draws(seed, 14, len(instance), False) < quality.share)
    side = draws(seed, 16, 2 * len(decoys.time), False)[len(decoys.time) :]
    closed = np.append(instance.time[request], decoys.time)
    due = closed + lead * quality.error * normals(seed, 17, len(closed))
    return Notices.of(
        point=np.append(instance.point[request], decoys.point),
        sign=np.append(
            instance.signs[request], np.where(side < 0.5, 1, -1) * instance.variant.signed
        ),
        due=due,
        issued=due - lead,
        closed=closed,
        request=np.append(request, np.full(len(decoys.time), FALSE)),
    )


def in_time(notices: Notices) -> Notices | None:
    return notices.among(notices.issued <= notices.closed) or None


def continued(
    past: Instance, arrived: int, now: float, fresh: Instance, seed: int
) -> tuple[np.ndarray, np.ndarray, Notices]:
    """The points and times to come after `now`, and all notices, given only what has been told.

    Each open notice is judged anew. `fresh` has plenty of new arrivals. Those whose notices would
    have been issued by now are left out, since the open notices stand for them.
    """
    from scipy.special import ndtr, ndtri

    assert past.law and past.notices
    quality = past.law.notice
    rates = past.law.rates
    rng = np.random.default_rng(seed)
    told = past.notices.among(past.notices.issued <= now)
    is_open = told.closed > now
    spread = quality.lead * quality.error / rates.sum()
    closed = told.due.copy()
    if spread:  # a normal error, given that it has not closed yet
        closed -= spread * ndtri(rng.random(len(told)) * ndtr((told.due - now) / spread))
    closed = np.where(is_open, np.maximum(closed, np.nextafter(now, np.inf)), told.closed)
    comes = np.flatnonzero(is_open & (rng.random(len(told)) >= quality.false))
    request = np.where(is_open, FALSE, told.request)
    request[comes] = arrived + len(fresh) + np.arange(len(comes))

    decoys = draw_decoys(seed, fresh, quality, rates, now)
    new = draw_notices(seed, fresh, quality, rates, decoys)
    time = np.append(fresh.time, closed[comes])
    kept = np.setdiff1d(np.arange(len(time)), new.request[new.issued <= now])
    kept = kept[np.argsort(time[kept], kind="stable")][: len(past) - arrived]
    new = new.among((now < new.issued) & (new.issued <= new.closed))
    new = replace(new, request=np.where(new.request == FALSE, FALSE, new.request + arrived))
    everyone = np.append(np.arange(arrived), arrived + kept)
    times = np.append(past.time[:arrived], time)
    number = np.full(len(times) + 1, FALSE)  # an open notice past the episode's end is false
    number[everyone] = np.arange(len(everyone))
    parts = replace(told, closed=closed, request=number[request]), new.for_requests(everyone, times)
    columns = {name: np.append(*(each.columns[name] for each in parts)) for name in told.columns}
    return np.append(fresh.point, told.point[comes])[kept], time[kept], Notices(**columns)


def with_signs(notices: Notices, sign: np.ndarray, arrived: int, now: float) -> Notices:
    """Swap the signs to come until they are those that have been told, and tell the others."""
    is_told = notices.issued <= now
    request = notices.request.copy()
    is_free = np.arange(len(sign)) >= arrived
    for k in np.flatnonzero(is_told & (request >= arrived)):
        others = np.flatnonzero(is_free & (sign == notices.sign[k]))
        if len(others):
            other = others[abs(others - request[k]).argmin()]
            sign[[request[k], other]] = sign[[other, request[k]]]
            is_free[request[k]] = False
        else:
            request[k] = FALSE
    told = np.where(request == FALSE, notices.sign, sign[request])
    return replace(notices, request=request, sign=told)
