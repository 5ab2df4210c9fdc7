"""Columns that hold only a date or only a time of day, and which of them belong together."""

import re

import polars as pl

from mpmd_gym.logs.files import names, values
from mpmd_gym.logs.files.table import Table
from mpmd_gym.logs.times import parts

_DATE = (
    r"(?i)^([a-z]{3,9},? )?(\d{1,4}[-/. ]\w{1,9}[-/. ]+\d{1,4}|[a-z]{3,9}\.? \d\d?,? \d{4})"
    f"{parts.AT_MIDNIGHT}?$"
)
_WEEKDAY = r"(?i)^(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\.?$"
_CLOCK = r"(?i)^\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]\.?m\.?)?$"
# Words that say that a column is a date or a clock, but not of what
_GENERAL = (
    r"date|dt|day|of|month|year|week|weekday|dow|dom|dayofmonth|dayofweek|no|number|index|"
    r"time|tm|clock|hour|hr|hh|minute|min|second|sec|ss|at|on|local|utc|the|"
    r"datum|zeit|uhrzeit|tijd|fecha|hora|heure|data|ora"
)
# And words for the time of something other than a request
_OTHERS = (
    r"birth\w*|dob|born|signup|signed|regist\w*|member\w*|account|expir\w*|hired?|since|last|"
    r"export\w*|extract\w*|updated?|modified|loaded|snapshot|"
    r"wait\w*|patience|duration|length|elapsed|lead|delay|timeout"
)


def is_date(table: Table, column: int) -> bool:
    """Whether it tells the days apart, and no more: as a date, a day's number or a weekday."""
    sample = values.given(table.sample[column]).drop_nulls()
    label = table.label(column)
    if values.mostly_numbers(sample):
        is_named = parts.part_named(label) == "d" and "days" not in names.words(label)
        is_whole = _mostly(values.ids(sample), r"^\d{1,3}$")
        is_counted = is_whole and (is_named or names.plain(label) in ("weekday", "dow", "date"))
        return is_counted or parts.packed_date(sample, label) is not None
    return _mostly(sample, _DATE) or _mostly(sample, _WEEKDAY)


def is_weekday(table: Table, column: int) -> bool:
    return bool(re.search("week|^dow$", names.plain(table.label(column)))) or _mostly(
        table.sample[column], _WEEKDAY
    )


def is_clock(table: Table, column: int) -> bool:
    return _mostly(values.given(table.sample[column]).drop_nulls(), _CLOCK)


def _mostly(sample: pl.Series, pattern: str) -> bool:
    return 0 < 0.9 * len(sample) <= values.text(sample).str.contains(pattern).sum()


def dates(table: Table, among: list[int]) -> list[list[int]]:
    """The sets of columns that may each be a date. A day's number comes with its month and year."""
    found = []
    for column in (each for each in among if is_date(table, each)):
        is_day = parts.part_named(table.label(column)) == "d" and not is_weekday(table, column)
        is_day &= _mostly(values.ids(table.sample[column]), r"^\d\d?$")
        larger = _parts_beside(table, among, column, ("year", "month")) if is_day else []
        has_month = "month" in (parts.part_named(table.label(each)) for each in larger)
        found.append([*larger, column] if has_month else [column])
    return found


def clocks(table: Table, among: list[int]) -> list[list[int]]:
    """The sets of columns that may each be a time of day: a clock, or an hour and its minutes."""
    found = [[column] for column in among if is_clock(table, column)]
    for column in among if not found else ():
        is_hour = re.search(r"(hour|hr|hh|hourofday)$", names.plain(table.label(column)))
        if is_hour and _mostly(values.ids(table.sample[column]), r"^([01]?\d|2[0-3])$"):
            found.append([column, *_parts_beside(table, among, column, ("min", "s"))])
    return found


def _parts_beside(
    table: Table, among: list[int], column: int, wanted: tuple[str, ...]
) -> list[int]:
    own = subject(table, column)
    beside = {
        parts.part_named(table.label(each)): each
        for each in among
        if subject(table, each) == own and values.mostly_numbers(table.sample[each])
    }
    return [beside[part] for part in wanted if part in beside]


def subject(table: Table, column: int) -> set[str]:
    """What it is the time of, by its name: pickup for pickup_date, and nothing for Date."""
    words = names.words(table.headers[column])
    stems = (re.sub(r"(?<=...)(date|time)$", "", word) for word in words)
    return {word for word in stems if not re.fullmatch(_GENERAL, word)}


def belongs(table: Table, partner: int, column: int) -> bool:
    """Whether their names say that one column completes the time in another."""
    return bool(table.headers[partner]) and subject(table, partner) <= subject(table, column)


def is_of_something_else(table: Table, partner: int, column: int) -> bool:
    foreign = subject(table, partner) - subject(table, column)
    return any(re.fullmatch(_OTHERS, word) for word in foreign)
