"""Times that are written as text, in the spellings of people, databases, tools and languages."""

import numpy as np
import polars as pl

from mpmd_gym.logs.deciding import Reading, decide
from mpmd_gym.logs.times import zones
from mpmd_gym.logs.times.clock import DAY, YEAR, Dialect, Times, dated, described, strptime, undated
from mpmd_gym.support.text import named

_MANY = 8  # rows, which are too many to fall on one day of each year by chance
ORDERS = {"dmy": "%d/%m/%Y", "mdy": "%m/%d/%Y", "ymd": "%Y/%m/%d"}
_CLOCKS = (" %H:%M:%S%.f", " %H:%M", " %I:%M:%S%.f %p", " %I:%M %p", "")
_DATES = ("%Y/%m/%d", "%d/%b/%Y", "%Y/%b/%d", "%d %b %Y", "%b %d %Y", "%Y %b %d", "%Y%m%d")
_ISO = ("%Y-%m-%d %H:%M:%S%.f", "%Y-%m-%dT%H:%M:%S%.f")
_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
# Steps that bring each spelling to "date clock zone". The examples show what each one is for.
_TIDYING = (
    (r"[\s\u00a0\u202f]+", " "),
    (r"""^(?:\[|(?i:ISODate|Timestamp)\s*\(?["'])(.*?)(?:\]|["']\)?)$""", "${1}"),  # [14/Mar/2025…]
    (r" m=[-+][\d.]+$| \([^)]*\)$", ""),  # … m=+0.25, and … (Central European Time)
    (r"^(?i:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", ""),
    (rf"(?i)\b({_MONTH})[a-z]*\.?([ /-]|,)", "${1}${2}"),  # September
    (r"(\d)(?:st|nd|rd|th)\b| at\b| @", "${1}"),  # 14th, 2025 at 23:58
    (
        r"^(\w{3} \d\d?) (\d\d:\S+)((?: \S+)?) (\d{4})$",
        "${1} ${4} ${2}${3}",
    ),  # Mar 14 23:58:00 UTC 2025
    (r"^(\d{8})[T_ -](\d\d)(\d\d)(\d\d)", "${1} ${2}:${3}:${4}"),  # 20250314T235800
    (r"^(\d+)[-./] ?(\w+?)[-./] ?(\d+)(?:[T_:-]|\.?,? |$)", "${1}/${2}/${3} "),
    (r"^(\S+) (\d\d?)[.-](\d\d)[.-](\d\d)", "${1} ${2}:${3}:${4}"),  # 23.58.00
    (r"(\d:\d\d:\d\d)[,:](\d)", "${1}.${2}"),  # 23:58:00,123
    (r"(?i)(\d) ?([ap])\.? ?m\b\.?", "${1} ${2}M"),
    (r"^(\d\d?/[A-Za-z]{3}/)(\d\d) ", "${1}20${2} "),  # 14-MAR-25
    (r",? +|,", " "),
)
_ZONE = (
    r"^(?<local>.*?:\d\d(?:\.\d+)?(?: [aApP]M)?) ?"
    r"(?<name>[A-Za-z]+/[\w/+-]+|[A-Za-z]+)? ?"
    r"(?:(?<side>[-+])(?<hours>\d\d?):?(?<minutes>\d\d)?)? ?"
    r"(?:\[?(?<last>[A-Za-z][\w/+-]*|[-+]\d+)\]?)?$"
)
_STOPWATCH = (
    r"(?i)^(?:(?<days>\d+) days?,? )?(?<a>\d+):(?<b>\d\d)(?::(?<c>\d\d))?(?<rest>[.,]\d+)?"
    r" ?(?:(?<half>[ap])\.?m\.?)?$"
)


def parse(written: pl.Series, label: str, dialect: Dialect, notes: list[str]) -> Times:
    local = written.clear(len(written)).cast(pl.Int64)
    start = written.drop_nulls().head(50)
    for pattern in _ISO:  # the usual case, which needs no regular expressions
        if start.str.contains(r"^\d{4}-").all() and strptime(start, pattern).count():
            local = local.fill_null(strptime(written, pattern))
    offset = local.clear(len(local))
    name = written.clear(len(written))
    if len(rest := (local.is_null() & written.is_not_null()).arg_true()):
        parts = _irregular(written[rest], label, dialect.dates, notes)
        local, offset, name = (
            whole.scatter(rest, part)
            for whole, part in zip((local, offset, name), parts, strict=True)
        )
    if not local.count():
        return _without_dates(written, label, dialect, notes)
    return zones.from_written(local, offset, name, dialect.time_zone, label, notes)


def _irregular(
    written: pl.Series, label: str, order: str | None, notes: list[str]
) -> tuple[pl.Series, pl.Series, pl.Series]:
    """Each time on its own clock, its offset in minutes, and the name of its zone."""
    tidy = written
    for pattern, replacement in _TIDYING:
        tidy = tidy.str.replace_all(pattern, replacement)
    tidy = tidy.str.strip_chars()
    zone = tidy.str.extract_groups(_ZONE).struct.unnest()
    hours, minutes = (zone[part].cast(pl.Int64, strict=False) for part in ("hours", "minutes"))
    offset = (hours * 60 + minutes.fill_null(0)) * (zone["side"] + "1").cast(pl.Int64)
    name = zone["name"].fill_null(zone["last"])
    name = name.zip_with(name.str.contains("/").fill_null(True), name.str.to_uppercase())
    tidy = zone["local"].fill_null(tidy)

    def only(pattern: str) -> pl.Series:
        return tidy.set(~tidy.str.contains(pattern).fill_null(False), None)

    local = _by_patterns(
        only(r"\b\d{4}[/ ]|^\d{8}( |$)|[ /]\d{4}$").set(only(r"^\d\d?/\d\d?/").is_not_null(), None),
        _DATES,
    )
    local = local.fill_null(_in_digits(only(r"^\d\d?/\d\d?/"), written, label, order))
    local = local.fill_null(_without_years(only(r"^[A-Za-z]{3} \d\d? \d\d?:"), label, notes))
    epoch = written.str.extract(r"^\\?/Date\((-?\d{1,15})").cast(pl.Int64, strict=False) * 1_000
    return local.fill_null(epoch), offset.fill_null(epoch * 0), name


def _by_patterns(tidy: pl.Series, dates: tuple[str, ...]) -> pl.Series:
    """Try on everything only the patterns that fit a spread of what is still unread."""
    found = tidy.clear(len(tidy)).cast(pl.Int64)
    for pattern in (date + clock for date in dates for clock in _CLOCKS):
        rest = (found.is_null() & tidy.is_not_null()).arg_true()
        if not len(rest):
            break
        if strptime(tidy[rest.gather_every(len(rest) // 2_000 + 1)], pattern).count():
            found = found.scatter(rest, strptime(tidy[rest], pattern))
    return found


def _in_digits(tidy: pl.Series, written: pl.Series, label: str, order: str | None) -> pl.Series:
    """Dates such as 01/02/03, in the one order that fits them all."""
    short = r"^(\d+/\d+/)(\d\d)( |$)"

    def read(order: str) -> pl.Series:
        if order == "ymd":
            full = ("20" + tidy).set(~tidy.str.contains(short).fill_null(False), None)
        else:
            full = tidy.str.replace(short, "${1}20${2}${3}")
        return _by_patterns(full, (ORDERS[order],))

    if order or not tidy.count() or written.str.contains(r"^\d\d?\. ?\d\d?\.").any():
        return read(order or "dmy")  # dates with dots always have the day first
    has_dashes = written.str.contains(r"^\d\d-\d\d-\d\d\b").any()  # only then may the year lead
    readings = {each: read(each) for each in ORDERS if each != "ymd" or has_dashes}
    some = pl.DataFrame(readings).select(pl.any_horizontal(pl.all().is_not_null())).to_series()
    whole = [each for each, found in readings.items() if found.count() == some.sum()]
    first, *others = (readings[each] for each in whole or readings)
    differing = [written.filter(first.ne_missing(other)) for other in others]
    example = next((each[0] for each in differing if len(each)), "")
    return decide(
        f"in {label}, the parts of a date cannot be told apart, as in {example!r}",
        [
            Reading(readings[each], {"dates": each}, _once_a_year(readings[each]) if others else "")
            for each in whole or readings
        ],
        lambda found: described(dated(found).seconds),
        pl.Series.equals,
    )


def _once_a_year(microseconds: pl.Series) -> str:
    days = (microseconds.drop_nulls() // (DAY * 10**6)).unique().sort().to_numpy()
    is_yearly = len(days) > 1 and np.diff(days).min() * DAY >= YEAR
    return (
        "the rows lie on one day of each year" if is_yearly and len(microseconds) >= _MANY else ""
    )


def _without_years(tidy: pl.Series, label: str, notes: list[str]) -> pl.Series:
    """Dates as system logs write them: Mar 14 23:58:00."""
    if not tidy.count():
        return tidy.cast(pl.Int64)
    months = set(tidy.str.slice(0, 3).str.to_lowercase())
    year = 2000 if tidy.str.contains("(?i)^feb 29").any() else 2001
    notes.append(f"the times in {label} have no year, and are shown in {year}")
    is_next = tidy.str.contains("(?i)^(jan|feb|mar|apr|may|jun)") & ({"dec", "jan"} <= months)
    years = (is_next.cast(pl.Int64) + year - ({"dec", "jan"} <= months)).cast(pl.String)
    return _by_patterns(years + " " + tidy, ("%Y %b %d",))


def _without_dates(written: pl.Series, label: str, dialect: Dialect, notes: list[str]) -> Times:
    """Times of day, or a stopwatch's. A unit may say what the last of two fields counts."""
    unit = dialect.time_unit
    found = written.str.extract_groups(_STOPWATCH).struct.unnest()
    days, a, b, c, rest = (
        found[part].str.replace(",", ".").cast(pl.Float64, strict=False).to_numpy()
        for part in ("days", "a", "b", "c", "rest")
    )
    half = (
        found["half"]
        .str.to_lowercase()
        .replace_strict({"a": 0, "p": 12}, default=None, return_dtype=pl.Float64)
        .to_numpy()
    )
    is_short = np.isnan(c) & np.isnan(half) & ~np.isnan(a)
    in_seconds = unit == "s" or (unit is None and not np.isnan(rest[is_short]).all())
    if unit is None and not in_seconds and is_short.any():
        if a[is_short].max() >= 24:
            example = written[int(np.nanargmax(a))]
            decide(
                f"times in {label} such as {example!r} may end in minutes or in seconds",
                [Reading(last, {"time_unit": x}) for x, last in (("min", 60), ("s", 1))],
                lambda last: described((a * 60 + b) * last),
            )
        notes.append(
            f"the times in {label} are taken as hours and minutes; "
            f"{named('time_unit', 's')} makes them minutes and seconds"
        )
    hours = np.where(np.isnan(half), a, a % 12 + half) + 24 * np.nan_to_num(days)
    seconds = np.where(is_short & in_seconds, a * 60 + b, hours * 3_600 + b * 60 + np.nan_to_num(c))
    return undated(seconds + np.nan_to_num(rest))
