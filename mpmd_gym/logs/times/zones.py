"""Time zones, by offset, by abbreviation, or by a name such as Europe/Paris."""

import polars as pl

from mpmd_gym.logs.files.table import POLARS_ERRORS
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import named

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
_HOUR = 3_600 * 10**6


def to_utc(local: pl.Series, zone: str | None) -> pl.Series:
    """Microseconds on the clocks of a named zone, as microseconds in UTC.

    A time that those clocks skip, or show twice, becomes null.
    """
    if zone is None:
        return local
    try:
        zoned = local.cast(pl.Datetime("us")).dt.replace_time_zone(
            zone, ambiguous="null", non_existent="null"
        )
    except (*POLARS_ERRORS, TypeError, ValueError):
        raise MpmdError(f"{zone!r} is no time zone; name one like Europe/Paris") from None
    return zoned.dt.epoch("us")


def from_written(
    local: pl.Series,
    offset: pl.Series,
    name: pl.Series,
    usual: str | None,
    label: str,
    notes: list[str],
) -> pl.Series:
    """UTC for times that each may come with an offset in minutes, or with a zone's name.

    `usual` is the user's zone, for the times that have neither, or an unclear abbreviation.
    """
    found = local - offset * 60 * 10**6
    is_left = offset.is_null() & local.is_not_null()
    present = set(name.filter(is_left).unique().to_list())
    hours = _HOURS | {each: value for (each, other), value in _BESIDE.items() if other in present}
    is_mixed = len(present) + (found.count() > 0) > 1
    for each in sorted(present, key=str):
        rows = (is_left & name.eq_missing(each)).arg_true()
        if each in hours:
            moved = local[rows] - int(hours[each] * _HOUR)
        elif each and "/" in each:
            moved = _in_named_zone(local[rows], each)
        else:
            moved = to_utc(local[rows], usual)
            if usual is None:
                _note_unknown(each, is_mixed, label, notes)
        found = found.scatter(rows, moved)
    return found


def _in_named_zone(local: pl.Series, zone: str) -> pl.Series:
    try:
        return to_utc(local, zone)
    except MpmdError:
        return local.clear(len(local))  # these rows are reported as unreadable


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
