"""Time zones, and the one way in which a local time becomes a moment."""

import re
import zoneinfo
from datetime import timedelta, timezone, tzinfo
from functools import cache
from typing import Literal

import numpy as np
import polars as pl

from mpmd_gym.logs.files.table import POLARS_ERRORS
from mpmd_gym.logs.times.clock import HOUR, Times, dated
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import named

_OFFSET = r"(?:UTC|GMT)? ?([-+])(\d\d?)(?::?([0-5]\d))?"
# Hours ahead of UTC, for the abbreviations with one common meaning.
_HOURS = {
    "Z": 0,
    "UT": 0,
    "UTC": 0,
    "GMT": 0,
    "WET": 0,
    "WEST": 1,
    "CET": 1,
    "CEST": 2,
    "MEZ": 1,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
    "MSK": 3,
    "WAT": 1,
    "CAT": 2,
    "SAST": 2,
    "EAT": 3,
    "EST": -5,
    "EDT": -4,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
    "ADT": -3,
    "AKST": -9,
    "AKDT": -8,
    "HST": -10,
    "NST": -3.5,
    "NDT": -2.5,
    "BRT": -3,
    "ART": -3,
    "PKT": 5,
    "WIB": 7,
    "ICT": 7,
    "HKT": 8,
    "SGT": 8,
    "PHT": 8,
    "JST": 9,
    "KST": 9,
    "IDT": 3,
    "AWST": 8,
    "ACST": 9.5,
    "ACDT": 10.5,
    "AEST": 10,
    "AEDT": 11,
    "NZST": 12,
    "NZDT": 13,
}
# These have several meanings, unless the log also has the same zone's name for the other season.
_BESIDE = {
    ("CST", "CDT"): -6,
    ("AST", "ADT"): -4,
    ("BST", "GMT"): 1,
    ("IST", "IDT"): 2,
    ("IST", "GMT"): 1,
}


def zone_named(name: object) -> tzinfo:
    """From a name such as Europe/Paris in any case, an abbreviation, or an offset like +01:00."""
    text = str(name).strip().upper()
    if (offset := re.fullmatch(_OFFSET, text)) and int(offset[2]) < 24:
        ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(ahead if offset[1] == "+" else -ahead)
    if (key := _keys().get(text)) and _is_known_to_polars(key):
        return zoneinfo.ZoneInfo(key)
    if text in _HOURS:
        return timezone(timedelta(hours=_HOURS[text]))
    raise MpmdError(f"{name!r} is no time zone; name one like Europe/Paris, or like +01:00")


@cache
def _keys() -> dict[str, str]:
    return {key.upper(): key for key in zoneinfo.available_timezones()}


def _is_known_to_polars(key: str) -> bool:
    try:
        pl.Series([0], dtype=pl.Datetime("us")).dt.replace_time_zone(key)
    except POLARS_ERRORS:
        return False
    return True


def to_utc(
    local: pl.Series, zone: tzinfo | None, repeated: Literal["earliest", "latest", "null"] = "null"
) -> pl.Series:
    """Microseconds on the clocks of a zone, as microseconds in UTC.

    A time that those clocks skip becomes null. `repeated` is for one that they show twice.
    """
    if not isinstance(zone, zoneinfo.ZoneInfo):
        return local - _fixed_offset(zone)
    zoned = local.cast(pl.Datetime("us")).dt.replace_time_zone(
        zone.key, ambiguous=repeated, non_existent="null"
    )
    return zoned.dt.epoch("us")


def _fixed_offset(zone: tzinfo | None) -> int:
    return ((zone and zone.utcoffset(None)) or timedelta()) // timedelta(microseconds=1)


def localised(times: Times, zone: tzinfo | None) -> Times:
    """Times as they were written, as moments. A repeated one is taken at its first showing.

    `zone` is the user's. It applies where the cells name none, and is the one that is shown.
    """
    own = times.zone or zone
    if not (times.epoch and own):
        return times
    if times.is_local:
        times = dated(to_utc(times.microseconds, own, "earliest"), is_local=True)
    return times._replace(zone=own)


def wall_clock(times: Times) -> Times:
    """What the clocks of their zone show at some moments. `localised` is the way back."""
    moments = times.microseconds
    if not isinstance(times.zone, zoneinfo.ZoneInfo):
        return dated(moments + _fixed_offset(times.zone), is_local=True)
    zoned = moments.cast(pl.Datetime("us", "UTC")).dt.convert_time_zone(times.zone.key)
    return dated(zoned.dt.replace_time_zone(None).dt.epoch("us"), is_local=True)


def repeated_after(times: Times) -> np.ndarray:
    """For each time that a wall clock shows twice, the seconds until its second showing; or 0."""
    if not (times.is_local and isinstance(times.zone, zoneinfo.ZoneInfo)):
        return np.zeros(len(times.seconds))
    latest = to_utc(wall_clock(times).microseconds, times.zone, "latest")
    return (latest - times.microseconds).fill_null(0).to_numpy() / 1e6


def from_written(
    local: pl.Series,
    offset: pl.Series,
    name: pl.Series,
    usual: tzinfo | None,
    label: str,
    notes: list[str],
) -> Times:
    """Times that each may come with an offset in minutes, or with a zone's name.

    If all are on one wall clock, they stay local. `usual` is the user's zone, for the times that
    have neither, or an unclear abbreviation.
    """
    found = local - offset * 60 * 10**6
    is_left = offset.is_null() & local.is_not_null()
    present = set(name.filter(is_left).unique().to_list())
    hours = _HOURS | {each: value for (each, other), value in _BESIDE.items() if other in present}
    is_mixed = len(present) + (found.count() > 0) > 1
    for each in sorted(present, key=str):
        rows = (is_left & name.eq_missing(each)).arg_true()
        if each in hours:
            found = found.scatter(rows, local[rows] - int(hours[each] * HOUR * 10**6))
            continue
        is_named = bool(each and "/" in each)
        if not (is_named or usual):
            _note_unknown(each, is_mixed, label, notes)
        try:
            zone = zone_named(each) if is_named else usual
        except MpmdError:
            continue  # these rows are reported as unreadable
        if not is_mixed:
            return dated(local, is_local=True)._replace(zone=zone if is_named else None)
        found = found.scatter(rows, to_utc(local[rows], zone))
    return dated(found)


def _note_unknown(name: str | None, is_mixed: bool, label: str, notes: list[str]) -> None:
    fix = named("time_zone", "Europe/Paris")
    if name and is_mixed:
        raise MpmdError(f"in {label}, the zone {name!r} has no single meaning; name it like {fix}")
    if name:
        notes.append(
            f"the zone {name!r} in {label} has no single meaning, so its times are shown as they "
            "are written; waits are not affected"
        )
    elif is_mixed:
        notes.append(
            f"some times in {label} have an offset and some have none; those were taken as UTC, "
            f"unless a zone is named like {fix}"
        )
