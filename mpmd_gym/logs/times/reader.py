"""The one reader for every column that holds a moment or a length of time.

A column is named as COL, or as COL,COL where a time is spread over several. A suffix such as
:length, :moment or :ms settles what the reader would otherwise work out or ask.
"""

import re
from typing import NamedTuple

import numpy as np
import polars as pl

from mpmd_gym.logs.files import names, values
from mpmd_gym.logs.files.ledger import Fault, Ledger
from mpmd_gym.logs.files.table import Columns, Table
from mpmd_gym.logs.times import numeric_times, time_column
from mpmd_gym.logs.times.clock import DAY, Dialect, Times
from mpmd_gym.logs.times.numeric_times import UNITS
from mpmd_gym.support.checks import HUGE
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import named

MOMENT = "moment"
LENGTH = "length"
_NEVER = ("inf", "infinity", "na", "none", "never")  # beside the usual words for no value
_SAYS = {
    LENGTH: r"wait|waits|waited|waiting|patience|duration|length|elapsed|lead|delay|timeout|ttl",
    MOMENT: r"at|on|timestamp|ts|date|datetime|clock|deadline|due|left|start|end|exit",
}
_MOST = 0.9  # the share of the rows that must fit a reading
_FOLLOWS = 0.5  # moments differ from the arrivals by less than this share of their own spread


class Named(NamedTuple):
    """Some columns, and what the user has said about them."""

    argument: str
    columns: list[int]
    kind: str | None = None
    unit: str | None = None

    @classmethod
    def of(cls, table: Table, argument: str, given: Columns) -> "Named":
        said: dict[str, str] = {}
        while isinstance(given, str) and given not in table.headers:
            rest, _, suffix = given.rpartition(":")
            if not rest or suffix not in (MOMENT, LENGTH, *UNITS):
                break
            given = rest
            said["unit" if suffix in UNITS else "kind"] = suffix
        return cls(argument, table.columns(given), **said)


class Role(NamedTuple):
    """What a column is for. Its moments lie after the arrivals, before them, or on either side."""

    moment: str
    length: str | None
    side: int


class TimeReader:
    """It reads the arrivals first, and then other columns beside them."""

    def __init__(self, frame: pl.DataFrame, dialect: Dialect, ledger: Ledger, time: Named) -> None:
        self.table = ledger.table
        self.ledger = ledger
        self.dialect = dialect
        self.frame = frame
        cells, label = self._cells(time)
        self.arrivals = self._parse(time, cells, dialect, ledger.notes)
        if self.arrivals.epoch:  # or else 0 is when the log begins
            self.arrivals.seconds[values.is_placeholder(cells)] = np.nan
        self.arrivals.seconds[~(abs(self.arrivals.seconds) <= HUGE)] = np.nan
        self.is_blank = cells.is_null().to_numpy() | values.is_placeholder(cells)
        self.is_blank &= np.isnan(self.arrivals.seconds)
        is_plain = self.arrivals.epoch is None and values.mostly_numbers(cells.head(200))
        is_plain &= len(time.columns) == 1 and not dialect.time_format
        self._unit = is_plain and (time.unit or dialect.time_unit or numeric_times.unit_in(label))

    def _cells(self, wanted: Named) -> tuple[pl.Series, str]:
        parts = [values.given(self.frame[str(column)]) for column in wanted.columns]
        cells = parts[0]
        for part in parts[1:]:
            cells = values.text(cells) + " " + values.text(part)
        is_never = values.text(cells).str.to_lowercase().is_in(_NEVER).fill_null(False)
        return cells.clone().scatter(is_never.arg_true(), None), self.table.listing(wanted.columns)

    def _parse(self, wanted: Named, cells: pl.Series, dialect: Dialect, notes: list[str]) -> Times:
        dialect = dialect._replace(time_unit=wanted.unit or dialect.time_unit)
        if len(wanted.columns) > 1 and not dialect.time_format:
            parts = {self.table.label(c): values.given(self.frame[str(c)]) for c in wanted.columns}
            found = time_column.parse_parts(parts, dialect, notes)
        else:
            found = time_column.parse(cells, self.table.listing(wanted.columns), dialect, notes)
        return found._replace(seconds=found.seconds.copy())

    def moments(self, wanted: Named, role: Role) -> tuple[np.ndarray, np.ndarray]:
        """How long after each row's arrival the column's moment is, and that moment itself.

        Both are NaN where it has none. A row whose cell cannot be read is skipped.
        """
        cells, label = self._cells(wanted)
        is_given = cells.is_not_null().to_numpy()
        arrival = self.arrivals.seconds
        if not (is_given & ~values.is_placeholder(cells)).any() and not role.length:
            return (np.full(len(cells), np.nan),) * 2
        readings = {
            MOMENT: self._as_moments(wanted, cells, label, role) if wanted.kind != LENGTH else None,
            LENGTH: self._as_lengths(wanted, cells, label) if role.length else None,
        }
        kind = wanted.kind or self._kind(wanted, label, role, readings)
        if (found := readings[kind]) is None:
            raise MpmdError(f"{label} is not written like the times of arrival; write both alike")
        after = found[0]
        moment = found[0]
        if kind == MOMENT:
            after = np.round(moment - arrival, 6)
            is_given = is_given & ~values.is_placeholder(cells)
        else:
            moment = arrival + role.side * after
            after = role.side * after
            is_given &= ~(values.is_placeholder(cells) & np.isnan(found[0]))
        if kind == LENGTH and found[1] is None:
            raise MpmdError(
                f"the lengths of time in {label} may be in s, or like the arrivals in "
                f"{self._unit}; say which, like {named(wanted.argument, f'{label}:s')}"
            )
        what = role.moment if kind == MOMENT else f"{role.length}, in {found[1]}"
        self.ledger.notes.append(f"{label} is taken for {what}")
        is_unread = is_given & np.isnan(found[0])
        self.ledger.skip(
            [Fault.of(f"without a readable {label}", is_unread, self.frame, wanted.columns)]
        )
        return after, moment

    def _as_moments(
        self, wanted: Named, cells: pl.Series, label: str, role: Role
    ) -> tuple[np.ndarray, None] | None:
        """On the scale of the arrivals. A time of day is put on the day nearest to its row's."""
        arrival = self.arrivals
        own_unit = numeric_times.unit_in(label)
        is_numeric = values.mostly_numbers(cells.drop_nulls().head(200))
        is_none = values.is_placeholder(cells)
        if not arrival.epoch and role.side <= 0:  # a clock that begins at 0 may well show it
            is_none &= values.text(cells).str.starts_with("-").fill_null(False).to_numpy()
        cells = cells.clone().scatter(np.flatnonzero(is_none), None)
        unit = (own_unit or self._unit or self.dialect.time_unit) if is_numeric else None
        usual = self.dialect._replace(time_unit=unit or self.dialect.time_unit)
        for dialect in dict.fromkeys([usual, usual._replace(time_format=None)]):
            try:
                found = self._parse(wanted, cells, dialect._replace(counts_days=False), [])
            except MpmdError:
                if wanted.kind or not (is_numeric and role.length):
                    raise
                return None
            if np.isnan(found.seconds).all():
                continue
            if found.is_time_of_day and (arrival.epoch or arrival.is_time_of_day):
                own = arrival.time_of_day(self.dialect.time_zone)
                after = (found.seconds - own + DAY / 2) % DAY - DAY / 2
                return np.where(
                    np.isnan(own), self._near(found, own), arrival.seconds + after
                ), None
            is_alike = (found.epoch is None) == (arrival.epoch is None)
            return (found.on_scale_of(arrival), None) if is_alike else None
        return None

    def _near(self, found: Times, own: np.ndarray) -> np.ndarray:
        """For rows that never arrived: times of day on the day of the rows around them."""
        known = np.flatnonzero(~np.isnan(own))
        beside = known[np.minimum(np.searchsorted(known, np.arange(len(own))), len(known) - 1)]
        return (
            self.arrivals.seconds[beside] + (found.seconds - own[beside] + DAY / 2) % DAY - DAY / 2
        )

    def _as_lengths(
        self, wanted: Named, cells: pl.Series, label: str
    ) -> tuple[np.ndarray, str | None] | None:
        """The seconds, and the unit that they were written in, which is None if it is in doubt."""
        if len(wanted.columns) > 1 or isinstance(cells.dtype, (pl.Datetime, pl.Date)):
            return None
        if isinstance(cells.dtype, pl.Duration):
            return time_column.parse(cells, label, self.dialect, []).seconds, "its own unit"
        if not values.mostly_numbers(cells.drop_nulls().head(200)) and cells.count():
            plain = Dialect(time_unit=wanted.unit, counts_days=False)
            found = time_column.parse(cells, label, plain, [])
            return None if found.epoch else (found.seconds, "hours, minutes and seconds")
        unit = wanted.unit or numeric_times.unit_in(label)
        unit = unit or (None if self._unit not in (False, None, "s") else "s")
        numbers = values.numbers(cells, label, self.table.separator, self.dialect.decimal)
        return np.where(numbers == -1, np.nan, numbers) * UNITS[unit or "s"], unit

    def _kind(self, wanted: Named, label: str, role: Role, readings: dict) -> str:
        """Moments must lie on the right side of the arrivals, and they rise as those do."""
        if None in readings.values():
            return MOMENT if readings[LENGTH] is None else LENGTH
        moment = readings[MOMENT][0]
        arrival = self.arrivals.seconds
        rows = self.ledger.kept & ~np.isnan(moment - arrival)
        after = role.side * (moment - arrival)[rows]
        length = readings[LENGTH][0][rows]
        if not rows.any() or (after >= 0).mean() < _MOST:
            return LENGTH
        follows = (
            _spread(after) < _FOLLOWS * _spread(length) or np.median(length) > 20 * after.max()
        )
        words = names.words(label)
        said = [kind for kind, x in _SAYS.items() if any(re.fullmatch(x, word) for word in words)]
        if follows and said != [LENGTH]:
            return MOMENT
        if len(said) == 1 and not (follows and len(after) >= 20):
            return said[0]
        length, moment = (named(wanted.argument, f"{label}:{kind}") for kind in (LENGTH, MOMENT))
        raise MpmdError(
            f"{label} may hold lengths of time, or moments like the arrivals; "
            f"say which with {length} or {moment}"
        )


def _spread(seconds: np.ndarray) -> float:
    return float(np.ptp(np.quantile(seconds, [0.1, 0.9])))
