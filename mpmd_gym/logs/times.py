"""Times, as people write them."""

import re
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np
import polars as pl

from mpmd_gym.logs import values
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import named

UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}
ORDERS = {"dmy": "%d/%m/", "mdy": "%m/%d/"}
_NAMED_UNITS = {
    "ms": "ms|millis|milliseconds",
    "min": "mins?|minutes?",
    "h": "hours?",
    "d": "days?",
    "s": "s|secs?|seconds?",
}
_CLOCKS = (" %H:%M:%S%.f", " %H:%M", " %I:%M:%S%.f %p", " %I:%M %p", "")
_DATES = (
    "%Y/%m/%d",
    "%d/%b/%Y",
    "%d %b %Y",
    "%b %d %Y",
    "%d %B %Y",
    "%B %d %Y",
    "%d/%b/%y",
    "%Y%m%d",
)
_DATE_LIKE = r"^\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}|\d:\d\d|^\d{8}T\d{6}"
_ISO = ("%Y-%m-%d %H:%M:%S%.f", "%Y-%m-%dT%H:%M:%S%.f")


class Times(NamedTuple):
    """Seconds, NaN where unreadable.

    They count from `epoch` if the times are dates, and else from 0.
    """

    seconds: np.ndarray
    epoch: datetime | None = None

    def show(self, seconds: float) -> str:
        if self.epoch is None:
            return f"{seconds:.12g}"
        try:
            return (self.epoch + timedelta(seconds=seconds)).replace(tzinfo=None).isoformat(" ")
        except OverflowError:
            return f"{seconds:.12g} s after {self.epoch:%Y-%m-%d}"


class Dialect(NamedTuple):
    """How the file writes its values, where the user has said."""

    separator: str = ""
    decimal: str | None = None
    dates: str | None = None
    time_unit: str | None = None


def looks_like_time(header: str, sample: pl.Series) -> bool:
    if sample.dtype.is_temporal():
        return True
    if values.mostly_numbers(sample):
        epochs = values.text(sample).str.contains(
            r"^1\d{9}(\d{3})?([.,]\d+)?$"
        ).all() and not re.search("(?i)id$", header)
        return epochs or bool(
            re.search(r"(?i)time|date|stamp|epoch|arriv|(^|[\W_])(t|ts|at|seconds)$", header)
        )
    written = values.text(sample).drop_nulls()
    return bool(len(written)) and written.str.contains(_DATE_LIKE).sum() >= 0.7 * len(written)


def parse(column: pl.Series, label: str, dialect: Dialect, notes: list[str]) -> Times:
    if isinstance(column.dtype, pl.Duration):
        return Times(column.dt.total_microseconds().to_numpy() / 1e6)
    if isinstance(column.dtype, (pl.Datetime, pl.Date)):
        return _dated(column.dt.epoch("us"))
    start = column.drop_nulls().head(200)
    if values.mostly_numbers(start):
        if not values.text(start).str.contains(r"^(19|20)\d{12}$").all():
            return _numeric(
                values.numbers(column, label, dialect.separator, dialect.decimal),
                label,
                dialect,
                notes,
            )
        return _dated(_strptime(values.text(column), "%Y%m%d%H%M%S"))
    return _written(values.text(column), label, dialect.dates, notes)


def moment(value: object, flag: str, like: Times, dialect: Dialect) -> float:
    """The value of `since` or `until`, on the scale of `like`."""
    bound = parse(pl.Series([str(value)]), flag, dialect._replace(separator=","), [])
    if np.isnan(bound.seconds[0]) or (bound.epoch is None) != (like.epoch is None):
        example = like.show(float(np.nanmin(like.seconds)))
        raise MpmdError(
            f"{flag} {value!r} is not a time like those of the log; write it like {example!r}"
        )
    shift = (bound.epoch - like.epoch).total_seconds() if bound.epoch and like.epoch else 0.0
    return float(bound.seconds[0]) + shift


def _dated(microseconds: pl.Series) -> Times:
    """Count from a whole second amid the data, so that floats keep every microsecond."""
    middle = int(microseconds.median() or 0) // 10**6  # type: ignore[arg-type]
    epoch = datetime.fromtimestamp(0, UTC) + timedelta(seconds=middle)
    return Times((microseconds - middle * 10**6).to_numpy() / 1e6, epoch)


def _numeric(numbers: np.ndarray, label: str, dialect: Dialect, notes: list[str]) -> Times:
    known = numbers[~np.isnan(numbers)]
    typical = float(np.median(abs(known))) if len(known) else 0.0
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).lower()
    in_name = (
        unit for unit, names in _NAMED_UNITS.items() if re.search(rf"(^|[\W_])({names})\W*$", words)
    )
    # Counted from 1970, such numbers of seconds are the years 1989 to 2103.
    dated = (unit for unit in ("s", "ms", "us", "ns") if 6e8 < typical * UNITS[unit] < 4.2e9)
    unit = dialect.time_unit or next(dated, None) or next(in_name, None)
    if unit is None:
        spreadsheet = 25_000 < typical < 75_000 and np.ptp(known) < 1_000 and (known % 1).any()
        if spreadsheet or typical > 1e8:
            guess = "a spreadsheet's days or seconds" if spreadsheet else "seconds or milliseconds"
            raise MpmdError(
                f"times in {label} such as {known[0]:.15g} may be {guess}; "
                f"say which with {named('time_unit')} {'|'.join(UNITS)}"
            )
        unit = "s"
        notes.append(
            f"the times in {label} are plain numbers, taken as seconds; "
            f"{named('time_unit')} says otherwise"
        )
    if unit == "d" and 25_000 < typical < 75_000:  # days from 1899-12-30, good to the millisecond
        return _dated(
            pl.Series(np.rint((numbers - 25_569) * 86_400e3) * 1e3).cast(pl.Int64, strict=False)
        )
    if 6e8 < typical * UNITS[unit] < 4.2e9:
        return _dated(
            pl.Series(np.rint(numbers * (UNITS[unit] * 1e6))).cast(pl.Int64, strict=False)
        )
    return Times(numbers * UNITS[unit])


def _strptime(written: pl.Series, pattern: str) -> pl.Series:
    return written.str.to_datetime(pattern, time_unit="us", strict=False).dt.epoch("us")


def _written(written: pl.Series, label: str, order: str | None, notes: list[str]) -> Times:
    found = written.clear(len(written)).cast(pl.Int64)
    for pattern in _ISO:  # the usual case, which needs no regular expressions
        if (
            written.drop_nulls().head(50).str.contains(r"^\d{4}-").all()
            and _strptime(written.head(50), pattern).count()
        ):
            found = found.fill_null(_strptime(written, pattern))
    rest = (found.is_null() & written.is_not_null()).arg_true()
    if len(rest):
        more, zoned = _irregular(written[rest], label, order)
        found = found.scatter(rest, more)
        if 0 < zoned < found.count():
            notes.append(
                f"some times in {label} have an offset and some have none; those were taken as UTC"
            )
    if not found.count():  # no dates at all: perhaps times of day, or a stopwatch
        parts = (
            written.str.extract_groups(r"^(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))?$")
            .struct.unnest()
            .cast(pl.Float64)
        )
        return Times((parts["1"] * 3600 + parts["2"] * 60 + parts["3"].fill_null(0)).to_numpy())
    return _dated(found)


def _irregular(written: pl.Series, label: str, order: str | None) -> tuple[pl.Series, int]:
    """Microseconds since 1970, and how many of the times named their offset."""
    european = written.str.contains(r"^\d\d?\.\d\d?\.").any()
    zone = written.str.extract_groups(
        r"(?i)^(.*?:\d\d(?:[.,]\d+)?(?: ?[ap]m)?) ?(Z|UTC|GMT)?(?:([-+])(\d\d):?(\d\d)?)?$"
    )
    local, word, side, hours, minutes = zone.struct.unnest()
    offset = (hours.cast(pl.Int64) * 60 + minutes.cast(pl.Int64).fill_null(0)) * (side + "1").cast(
        pl.Int64
    )
    tidy = (
        local.fill_null(written)
        .str.replace(r"^(?i:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", "")
        .str.replace(r"^(\d+)[-.](\w+)[-.](\d+)", "${1}/${2}/${3}")
        .str.replace(r"(:\d\d),(\d)", "${1}.${2}")
        .str.replace(r"(\d)T(\d)", "${1} ${2}")
        .str.replace_all(r"[,\s]+", " ")
    )
    year_first = tidy.str.contains(r"^\d\d?/\d\d?/").not_()
    found = _by_patterns(tidy.set(~year_first.fill_null(False), None), _DATES)
    if not year_first.all():
        short = tidy.set(year_first.fill_null(True), None).str.replace(
            r"^(\d+/\d+/)(\d\d)( |$)", "${1}20${2}${3}"
        )
        readings = {name: _by_patterns(short, [start + "%Y"]) for name, start in ORDERS.items()}
        found = found.fill_null(
            readings[order or ("dmy" if european else _order(readings, written, label))]
        )
    return found - offset.fill_null(0) * 60 * 10**6, int(
        (word.is_not_null() | side.is_not_null()).sum()
    )


def _by_patterns(tidy: pl.Series, dates: "list[str] | tuple[str, ...]") -> pl.Series:
    """Try on everything only the patterns that fit a spread of what is still unread."""
    found = tidy.clear(len(tidy)).cast(pl.Int64)
    for pattern in (date + clock for date in dates for clock in _CLOCKS):
        rest = (found.is_null() & tidy.is_not_null()).arg_true()
        if not len(rest):
            break
        if _strptime(tidy[rest.gather_every(len(rest) // 2_000 + 1)], pattern).count():
            found = found.scatter(rest, _strptime(tidy[rest], pattern))
    return found


def _order(readings: dict[str, pl.Series], written: pl.Series, label: str) -> str:
    day_first, month_first = readings["dmy"], readings["mdy"]
    only_day = (day_first.is_not_null() & month_first.is_null()).any()
    only_month = (month_first.is_not_null() & day_first.is_null()).any()
    if only_day != only_month:
        return "dmy" if only_day else "mdy"
    differ = written.filter(day_first.ne_missing(month_first))
    if len(differ):
        raise MpmdError(
            f"in {label}, day and month cannot be told apart, as in {differ[0]!r}; "
            f"say which is first with {named('dates', 'dmy')} or {named('dates', 'mdy')}"
        )
    return "dmy"
