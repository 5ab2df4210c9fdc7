"""The one reader for the columns that hold a moment or a length of time beside the arrivals."""

from typing import NamedTuple

import numpy as np
import polars as pl

from mpmd_gym.logs.deciding import Reading, decide
from mpmd_gym.logs.files import values
from mpmd_gym.logs.files.ledger import Fault
from mpmd_gym.logs.times import (
    date_columns,
    midnight,
    moment_or_length,
    placeholders,
    time_column,
    zones,
)
from mpmd_gym.logs.times.arrivals import Arrivals
from mpmd_gym.logs.times.cells import LENGTH, MOMENT, Cells, Named
from mpmd_gym.logs.times.clock import DAY, HOUR, SKEW, Dialect, Times
from mpmd_gym.logs.times.units import UNITS, hint_in, unit_in
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import counted, duration, named

_MOST_WRONG = 1 / 3  # of the rows may lie on the wrong side of their arrivals
_SOME = 4  # rows, from which a pattern in them counts


class Role(NamedTuple):
    """What a column is for."""

    moment: str  # what it holds, if moments
    length: str | None = None  # and if lengths, where it may
    side: int = 0  # 1 if its moments lie after the arrivals, -1 if before, and 0 if on either side
    noun: str = ""  # for the time between the two
    wrong: str = ""  # a message about a {row} on the wrong side, with its {label} and {seconds}
    mended: str = ""  # what becomes of a few such rows


class _Column(NamedTuple):
    """One reading of a column."""

    kind: str
    after: np.ndarray  # seconds after the arrival, or NaN
    is_blank: np.ndarray  # where a cell stands for no value
    moment: np.ndarray  # on the scale of the arrivals
    unit: str = ""
    is_local: bool | None = None  # None if its zone cannot differ from that of the arrivals


class TimeReader:
    def __init__(self, cells: Cells, arrivals: Arrivals) -> None:
        self.cells = cells
        self.ledger = cells.ledger
        self.arrivals = arrivals

    def moments(
        self, wanted: Named, role: Role, counts: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """How long after each row's arrival the column's moment is, and that moment itself.

        Both are NaN where it has none, and for any row but those that `counts` marks. A row whose
        cell cannot be read is skipped.
        """
        wanted = self._with_own_date(wanted)
        written = self.cells.of(wanted)
        if counts is not None:
            written = written.scatter(np.flatnonzero(~counts), None)
        is_given = written.is_not_null().to_numpy()
        if not (is_given & ~values.is_placeholder(written)).any() and not role.length:
            return np.full(len(written), np.nan), np.full(len(written), np.nan)
        found = self._decided(wanted, written, role)
        label = self.cells.label(wanted)
        what = role.moment if found.kind == MOMENT else f"{role.length}, in {found.unit}"
        self.ledger.notes.append(f"{label} is taken for {what}")
        if blanks := int((is_given & found.is_blank & self.ledger.kept).sum()):
            example = values.example(written.filter(is_given & found.is_blank)[0])
            self.ledger.notes.append(
                f"in {label}, a cell such as {example} stands for none ({counted(blanks)})"
            )
        is_unread = is_given & ~found.is_blank & np.isnan(found.after) & np.isnan(found.moment)
        remedy = f"give another {named(wanted.argument)}, or its {named('time_format')}"
        reason = f"without a readable {label}"
        self.ledger.skip([Fault.of(reason, is_unread, self.cells.frame, wanted.columns, remedy)])
        self._check_zone(label, found, role)
        return self._on_right_side(wanted, found, role)

    def _with_own_date(self, wanted: Named) -> Named:
        """A clock such as booked_time goes with a booked_date."""
        table = self.cells.table
        column = wanted.columns[0]
        subject = date_columns.subject(table, column)
        is_clock = len(wanted.columns) == 1 and date_columns.is_clock(table, column)
        if not (is_clock and subject and self.arrivals.times.epoch) or wanted.kind == LENGTH:
            return wanted
        for date in date_columns.dates(table, self.cells.free):
            is_whole = len(date) > 1 or len(str(table.sample[date[0]].drop_nulls()[0])) > 4
            is_whole &= not date_columns.is_weekday(table, date[-1])
            if is_whole and date_columns.subject(table, date[-1]) == subject:
                return wanted._replace(columns=[*date, column])
        return wanted

    def _decided(self, wanted: Named, written: pl.Series, role: Role) -> _Column:
        label = self.cells.label(wanted)
        moments = None if wanted.kind == LENGTH else self._as_moments(wanted, written, role)
        may_be_lengths = role.length and wanted.kind != MOMENT
        lengths = self._as_lengths(wanted, written, role) if may_be_lengths else []
        if not (moments or lengths):
            raise MpmdError(f"{label} is not written like the times of arrival; write both alike")
        against = {LENGTH: "", MOMENT: ""}
        if moments and lengths:
            rows = self.ledger.kept & ~np.isnan(moments.after + lengths[0].value.after)
            waits = (role.side * each.after[rows] for each in (moments, lengths[0].value))
            against = moment_or_length.objections(label, *waits)
        readings = [
            Reading(each.value, each.answer, against[LENGTH] or each.objection) for each in lengths
        ]
        if moments:
            answer = wanted._replace(kind=MOMENT).answer(self.cells.table)
            readings.append(Reading(moments, answer, against[MOMENT]))
        is_either = moments and (not against[MOMENT] or against[LENGTH])
        return decide(
            f"{label} may hold lengths of time, or moments like the arrivals"
            if is_either
            else f"the lengths of time in {label} may be in several units",
            readings,
            lambda found: (
                f"a usual {role.noun} of {duration(role.side * self._usual(found.after))}"
            ),
        )

    def _usual(self, seconds: np.ndarray) -> float:
        known = seconds[self.ledger.kept & ~np.isnan(seconds)]
        return float(np.median(known)) if len(known) else 0.0

    def _as_moments(self, wanted: Named, written: pl.Series, role: Role) -> _Column | None:
        arrivals = self.arrivals.times
        is_blank = values.is_placeholder(written)
        is_counted = values.mostly_numbers(written.filter(~is_blank).head(200))
        if is_counted and not (arrivals.epoch or role.side > 0):  # such a clock may well show 0
            is_blank &= values.text(written).str.starts_with("-").fill_null(False).to_numpy()
        found = self._parsed(wanted, written.clone().scatter(np.flatnonzero(is_blank), None), role)
        if found is None:
            return None
        is_zero = (found.epoch is None) & (found.seconds == 0)
        if found.is_time_of_day and (arrivals.epoch or arrivals.is_time_of_day):
            found = self._on_nearest_day(found)
        elif (found.epoch is None) != (arrivals.epoch is None):
            return None
        is_blank = is_blank | placeholders.stock_dates(found, arrivals)
        moment = self._at_nearest_showing(found, role)
        after = np.round(moment - arrivals.seconds, 6)
        if is_zero.any() and placeholders.are_stray(after, is_zero, arrivals):
            is_blank |= is_zero
        after, moment = (np.where(is_blank, np.nan, each) for each in (after, moment))
        return _Column(MOMENT, after, is_blank, moment, "", found.is_local if found.epoch else None)

    def _parsed(self, wanted: Named, written: pl.Series, role: Role) -> Times | None:
        """In the arrivals' unit and pattern, unless it has its own."""
        usual = self.cells.dialect
        usual = usual._replace(time_zone=usual.time_zone or self.arrivals.times.zone)
        is_numeric = values.mostly_numbers(written.drop_nulls().head(200))
        if is_numeric and len(wanted.columns) == 1:
            own = None if self.arrivals.times.epoch else unit_in(self.cells.label(wanted))
            usual = usual._replace(time_unit=own or self.arrivals.unit or usual.time_unit)
        for dialect in dict.fromkeys([usual, usual._replace(time_format=None)]):
            try:
                found = self.cells.parse(wanted, written, dialect, [])
            except MpmdError:
                if wanted.kind or not (is_numeric and role.length):
                    raise
                return None
            if not np.isnan(found.seconds).all():
                return found
        return None

    def _on_nearest_day(self, clock: Times) -> Times:
        """Times of day, nearest to their row's arrival or, if it never came, to the next row's."""
        arrivals = self.arrivals.times
        wall = zones.wall_clock(arrivals) if arrivals.epoch else arrivals
        known = np.flatnonzero(~np.isnan(wall.seconds))
        if not len(known):
            return wall
        rows = np.arange(len(wall.seconds))
        beside = known[np.minimum(np.searchsorted(known, rows), len(known) - 1)]
        into_day = wall.epoch.timestamp() % DAY if wall.epoch else 0.0
        after = (clock.seconds - (wall.seconds[beside] + into_day) + DAY / 2) % DAY - DAY / 2
        return zones.localised(wall._replace(seconds=wall.seconds[beside] + after), arrivals.zone)

    def _at_nearest_showing(self, found: Times, role: Role) -> np.ndarray:
        """On the arrivals' scale. In a repeated hour, each is the nearer one on its right side.

        One that is a little on the wrong side stays there, unless other rows wait about an hour.
        """
        arrivals = self.arrivals.times
        first = found.on_scale_of(arrivals)
        repeat = zones.repeated_after(found)
        if not repeat.any():
            return first
        waits = abs(first - arrivals.seconds)
        longest = waits[(repeat == 0) & (waits < DAY)].max(initial=0)  # without any placeholders
        skew = SKEW if longest > HOUR - midnight.DISORDER else midnight.DISORDER

        def away(moment: np.ndarray) -> np.ndarray:
            after = moment - arrivals.seconds
            return abs(after) + DAY * (role.side * after < -skew)

        return np.where(away(first + repeat) < away(first), first + repeat, first)

    def _as_lengths(self, wanted: Named, written: pl.Series, role: Role) -> list[Reading[_Column]]:
        """A reading for each unit that they may be in, the likeliest first."""
        label = self.cells.label(wanted)
        dialect = self.cells.dialect
        is_zero = values.is_placeholder(written)

        def reading(seconds: np.ndarray, words: str, unit: str | None) -> Reading[_Column]:
            after = role.side * seconds
            moment = self.arrivals.times.seconds + after
            found = _Column(LENGTH, after, is_zero & np.isnan(seconds), moment, words)
            return Reading(found, wanted._replace(kind=LENGTH, unit=unit).answer(self.cells.table))

        if len(wanted.columns) > 1 or isinstance(written.dtype, (pl.Datetime, pl.Date)):
            return []
        if isinstance(written.dtype, pl.Duration):
            seconds = time_column.parse(written, label, dialect, []).seconds
            return [reading(seconds, "its own unit", None)]
        telling = written.filter(~is_zero).drop_nulls()
        if len(telling) and not values.mostly_numbers(telling.head(200)):
            cells = written.clone().scatter(np.flatnonzero(is_zero), None)
            found = time_column.parse(
                cells, label, Dialect(dates=dialect.dates, time_unit=wanted.unit), []
            )
            words = "hours, minutes and seconds"
            return [] if found.epoch else [reading(found.seconds, words, wanted.unit)]
        numbers = values.numbers(written, label, dialect.separator, dialect.decimal)
        numbers = np.where(is_zero & (numbers < 0), np.nan, numbers)
        units = self._units(wanted, numbers, role)
        return [reading(numbers * UNITS[unit], unit, unit) for unit in units]

    def _units(self, wanted: Named, numbers: np.ndarray, role: Role) -> list[str]:
        """Seconds, and any unit that their name, their size or the arrivals suggest."""
        hint = hint_in(self.cells.label(wanted))
        if wanted.unit or (hint and hint.is_sure):
            return [wanted.unit or hint.unit]  # type: ignore[union-attr]
        units = ["s", self.arrivals.unit or "s"]
        usual = self._usual(numbers)
        if hint and usual * UNITS[hint.unit] < DAY:
            units.append(hint.unit)
        varies = len(np.unique(numbers[:1_000][numbers[:1_000] > 0])) >= _SOME
        arrivals = self.arrivals.times.seconds
        if varies and usual >= 1_000 and role.side > 0:
            span = np.nanmax(arrivals, initial=-np.inf) - np.nanmin(arrivals, initial=np.inf)
            units += ["ms"] if self.arrivals.counts_ms or usual > max(span, HOUR) else []
        return list(dict.fromkeys(units))

    def _check_zone(self, label: str, found: _Column, role: Role) -> None:
        """Of two columns, one may be in UTC and the other on a local clock, whole hours away."""
        arrivals = self.arrivals.times
        after = found.after[self.ledger.kept & ~np.isnan(found.after)]
        if arrivals.zone or found.is_local in (None, arrivals.is_local) or not len(after):
            return
        low, high = np.quantile(after, [0.1, 0.9])
        nearest = {1: low + SKEW, -1: high - SKEW, 0: (low + high) / 2}[role.side]
        rounded = {1: np.floor, -1: np.ceil, 0: np.rint}[role.side]
        shift = rounded(nearest / (HOUR / 2)) * HOUR / 2
        is_off = HOUR <= abs(shift) <= 14 * HOUR and 0 < high - low < 1.25 * HOUR
        shifts = {0.0, shift, rounded(nearest / HOUR) * HOUR} if is_off else {0.0}
        decide(
            f"only one of {label} and the arrivals names its zone, and they lie hours apart",
            [
                Reading(each, {"time_zone": _offset(each if found.is_local else -each)})
                for each in sorted(shifts, key=abs, reverse=True)
            ],
            lambda each: f"usually {duration(abs(self._usual(found.after) - each))} apart",
            remedy="better with the log's own zone, like Europe/Paris",
        )

    def _on_right_side(
        self, wanted: Named, found: _Column, role: Role
    ) -> tuple[np.ndarray, np.ndarray]:
        """A few rows on the wrong side of their arrivals are mended, and counted. More are not."""
        waits = np.where(self.ledger.kept, role.side * found.after, np.nan)
        wrong = np.flatnonzero(waits < 0)
        if not len(wrong):
            return found.after, found.moment
        far = wrong[waits[wrong] < -SKEW] if found.kind == MOMENT else wrong
        first = far[0] if len(far) else wrong[0]
        label = self.cells.label(wanted)
        fact = role.wrong.format(row=self.ledger.where(first), label=label, seconds=waits[first])
        if len(far) > _MOST_WRONG * (~np.isnan(waits)).sum():
            raise MpmdError(
                f"{fact}, and that is so in {counted(len(far))}; correct or empty those cells, or "
                f"give another {named(wanted.argument)}, or the log's {named('time_zone')}"
            )
        self.ledger.notes.append(f"{fact}; in {counted(len(wrong))} like that, {role.mended}")
        after = found.after.copy()
        moment = found.moment.copy()
        after[wrong] = 0.0 if role.side > 0 else np.nan
        moment[wrong] = self.arrivals.times.seconds[wrong] + after[wrong]
        return after, moment


def _offset(ahead: float) -> str:
    hours, minutes = divmod(round(abs(ahead) / 60), 60)
    return f"{'-' if ahead < 0 else '+'}{hours:02}:{minutes:02}" if ahead else "UTC"
