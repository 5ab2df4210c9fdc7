"""Logs whose truth is known, written with the dirt of real exports.

`python tests/test_gym/logs/made_up_logs.py 5000` reads so many, and counts the questions.
"""

import random
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from mpmd_gym import MpmdError, workload

DAY = 86_400
CHANGES = [  # a zone, and a moment at which its clocks change
    ("Europe/Paris", datetime(2025, 3, 30, 1, tzinfo=UTC)),
    ("Europe/Paris", datetime(2025, 10, 26, 1, tzinfo=UTC)),
    ("America/New_York", datetime(2024, 3, 10, 7, tzinfo=UTC)),
    ("America/New_York", datetime(2024, 11, 3, 6, tzinfo=UTC)),
]
WHOLE = ["%Y-%m-%d %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%d.%m.%Y %H:%M:%S", "%Y%m%d%H%M%S"]
DATES = ["%Y-%m-%d", "%Y-%m-%d 00:00:00", "%Y%m%d", "%y%m%d", "%d/%m/%Y", "%d.%m.%Y", "%d %b %Y"]
DATE_AND_CLOCK = [
    ("Date", "Time"),
    ("date", "clock"),
    ("call_date", "call_time"),
    ("day", "entered"),
]
NO_VALUE = ["", "NULL", "\\N", "-", "NaT"]
NO_DATE = ["0", "-1", "1970-01-01 00:00:00", "1900-01-01 00:00:00", "9999-12-31 23:59:59"]
UNITS = {"s": 1, "ms": 1e-3, "min": 60}
UNIT_NAMES = {
    "s": ["{}", "{}_s", "{} (seconds)", "secs_{}"],
    "ms": ["{}_ms", "millis_{}", "{}Ms"],
    "min": ["{}_min", "minutes_{}", "{} (mins)", "{}_minutes_total"],
}
BESIDE = {  # for each argument: the names of its lengths and of its moments, and their side
    "patience": (["patience", "willing", "wait"], ["left", "queue_exit", "gone", "deadline"], 1),
    "served_at": (["wait", "waited", "queue"], ["matched_at", "served", "picked"], 1),
    "notice_at": (["lead", "ahead", "notice"], ["booked", "booked_at", "ordered"], -1),
}


@dataclass
class MadeUp:
    """`moments` are the true arrivals, and `lengths` the true patience, wait or notice, or NaN."""

    random: random.Random
    moments: list = field(default_factory=list)
    lengths: list = field(default_factory=list)
    columns: dict = field(default_factory=dict)
    options: dict = field(default_factory=lambda: {"at": "rating", "wait_cost": 1, "penalty": 500})
    beside: str = ""
    order: list = field(default_factory=list)

    def chance(self, share):
        return self.random.random() < share

    def write(self, path):
        names = list(self.columns)
        rows = [names, *([self.columns[name][row] for name in names] for row in self.order)]
        path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))


def made_up(seed):
    log = MadeUp(random.Random(seed))
    _draw_arrivals(log)
    count = len(log.moments)
    log.columns["rating"] = [log.random.randint(1_000, 2_000) for _ in range(count)]
    write_moment, nothing = _write_arrivals(log)
    if log.chance(0.75):
        _write_beside(log, write_moment, nothing)
    constants = {"break_time": 0, "export_date": "2026-01-01", "version": 3, "shift": "day"}
    for name in log.random.sample(sorted(constants), log.random.randint(0, 2)):
        log.columns[name] = [constants[name]] * count
    if log.chance(0.15):
        days = (timedelta(log.random.randint(0, 9_000)) for _ in range(count))
        log.columns["birth_date"] = [(datetime(1975, 1, 1) + each).date() for each in days]
        log.options.setdefault("time", log.time)
    _sort(log)
    names = log.random.sample(list(log.columns), len(log.columns))
    log.columns = {name: log.columns[name] for name in names}
    return log


def _draw_arrivals(log):
    """One stretch, the same hours on several days, or the night of a change of the clocks."""
    choose = log.random
    log.shape = choose.choice(["stretch", "stretch", "night", "days", "days", "change"])
    count = 2 * choose.randint(6, 120)
    start = datetime(2025, choose.choice([1, 5, 6, 7, 8]), choose.randint(1, 28), tzinfo=UTC)
    zone = UTC
    if log.shape == "stretch":
        begin = choose.randint(6, 15) * 3_600
        length = choose.choice([900, 3_600, 20_000])
        seconds = [begin + choose.randrange(length) for _ in range(count)]
    elif log.shape == "night":
        seconds = [DAY + choose.randint(-3_000, 3_000) for _ in range(max(count, 30))]
    elif log.shape == "days":
        days = choose.randint(2, max(2, min(30, count // 8)))
        hours = choose.choice([(9, 17), (7, 23), (0, 24)])
        opens, closes = (3_600 * hour for hour in hours)
        seconds = [
            DAY * (i % days) + choose.randrange(opens, closes) for i in range(max(count, 24))
        ]
    else:
        name, start = choose.choice(CHANGES)
        zone = ZoneInfo(name)
        seconds = [choose.randint(-9_000, 9_000) for _ in range(max(count, 120))]
        log.zone = name
        if log.chance(0.8):
            log.options["time_zone"] = name
    log.moments = [(start + timedelta(seconds=each)).astimezone(zone) for each in sorted(seconds)]


def _write_arrivals(log):
    """Returns how another column of moments is written, and what it has for no moment."""
    choose = log.random
    first = log.moments[0].timestamp()
    forms = [
        "whole",
        "whole",
        "offset",
        "epoch",
        "plain",
        "date and clock",
        "date and clock",
        "parts",
    ]
    form = log.form = choose.choice(forms + ["clock"] * (log.shape != "change"))
    log.time = choose.choice(["time", "joined_time", "timestamp"])
    nothing = NO_DATE

    def pattern(text):
        return lambda moment: moment.strftime(text)

    write = clock = pattern("%H:%M:%S")
    if form == "whole":
        write = pattern(choose.choice(WHOLE))
        nothing = NO_DATE if "-" in write(log.moments[0]) else NO_DATE[:2]
    elif form == "offset":
        write = datetime.isoformat
    elif form in ("epoch", "plain"):
        unit = choose.choice(["s", "ms"])
        zero = 0 if form == "epoch" else first - choose.choice([4_000, 30_000])
        nothing = NO_DATE[:2]
        if form == "plain":
            log.time = choose.choice(UNIT_NAMES[unit]).format("time")

        def write(moment):
            return round((moment.timestamp() - zero) / UNITS[unit])

    if form == "parts":
        for name in ("hour", "minute", "second"):
            log.columns[name] = [getattr(moment, name) for moment in log.moments]
        log.columns["date"] = [moment.date() for moment in log.moments]
        log.time = choose.choice(["date", "date,hour,minute,second"])
        write = pattern(WHOLE[0])
    else:
        if form == "date and clock":
            date, log.time = choose.choice(DATE_AND_CLOCK)
            log.columns[date] = list(map(pattern(choose.choice(DATES)), log.moments))
        log.columns[log.time] = list(map(write, log.moments))
        if form == "date and clock" and log.chance(0.3):
            log.time = f"{date},{log.time}"
    if log.chance(0.6):
        log.options["time"] = log.time
    has_dates = form in ("whole", "parts") or (form == "offset" and log.shape != "change")
    if write is clock or (has_dates and log.chance(0.25)):
        return clock, ["0:00:00", "00:00:00", "0"] if log.shape == "stretch" else ["0"]
    return write, nothing


def _write_beside(log, write_moment, nothing):
    choose = log.random
    log.beside = choose.choice(list(BESIDE))
    as_length, as_moment, side = BESIDE[log.beside]
    count = len(log.moments)
    form = choose.choice(["moment", "moment", "moment", "s", "ms", "min", "stopwatch"])
    longest = choose.choice([60, 300, 1_800])
    lengths = [choose.randint(3, longest) for _ in range(count)]
    if form == "min":
        lengths = [60 * choose.randint(1, 20) for _ in range(count)]
    written = list(lengths)
    if form == "moment" and log.chance(0.4):  # a few rows are late, or skewed
        for row in choose.sample(range(count), max(1, count // 25)):
            written[row] = -choose.choice([1, 2, 3, 40])
            lengths[row] = 0 if side > 0 else np.nan
    if form == "moment":
        name = choose.choice(as_moment)
        zone = log.moments[0].tzinfo
        cells = [
            write_moment((moment.astimezone(UTC) + timedelta(seconds=side * x)).astimezone(zone))
            for moment, x in zip(log.moments, written, strict=True)
        ]
    elif form == "stopwatch":
        name = choose.choice(as_length)
        cells = [timedelta(seconds=each) for each in written]
    else:
        name = choose.choice(UNIT_NAMES[form]).format(choose.choice(as_length))
        cells = [round(each / UNITS[form]) for each in written]
    blank = choose.choice(nothing if form == "moment" and log.chance(0.6) else NO_VALUE)
    share = 0 if log.beside == "served_at" else choose.choice([0, 0.2, 0.5, 0.8])
    is_blank = [row >= 6 and log.chance(share) for row in choose.sample(range(count), count)]
    if log.beside == "patience" and log.chance(0.4):
        log.columns["result"] = ["answered" if each else "hung up" for each in is_blank]
        log.options["gave_up"] = "result=hung up"
        blank = choose.choice([blank, 0])
    if log.beside == "served_at":
        log.columns["game"] = [f"g{row // 2}" for row in range(count)]
        log.options["match_id"] = "game"
    log.columns[name] = [blank if gone else x for gone, x in zip(is_blank, cells, strict=True)]
    log.lengths = [np.nan if gone else x for gone, x in zip(is_blank, lengths, strict=True)]
    log.options[log.beside] = name


def _sort(log):
    """Where only their order tells the days or the hours apart, the rows stay in order."""
    rows = list(range(len(log.moments)))
    log.columns["line"] = [log.random.choice("ABC") for _ in rows]
    is_local = log.form not in ("offset", "epoch", "plain")
    needs_order = (log.shape == "days" and log.form == "clock") or (
        log.shape == "change" and is_local and log.moments[0].dst()
    )
    orders = {
        "time": rows,
        "newest first": rows[::-1],
        "line": sorted(rows, key=log.columns["line"].__getitem__),
        "shuffled": log.random.sample(rows, len(rows)),
    }
    log.sorted_by = log.random.choice(["time", *list(orders)[: 2 if needs_order else 4]])
    log.order = orders[log.sorted_by]


def mistake(log, read):
    """How what was read differs from the truth, if it does."""
    if len(read) != len(log.moments):
        return f"{len(read)} rows of {len(log.moments)}"
    rows = np.array(log.order)[read.rows.line - 2]
    shift = read.rows.seconds - np.array([each.timestamp() for each in log.moments])[rows]
    if np.ptp(shift) > 1e-3:
        return f"arrivals are off by up to {np.ptp(shift)} s"
    if not log.beside:
        return None
    found = {
        "patience": lambda: np.where(np.isinf(read.rows.patience), np.nan, read.rows.patience),
        "served_at": lambda: read.rows.served.wait,
        "notice_at": lambda: -read.rows.issued,
    }[log.beside]()
    truth = np.array(log.lengths, float)[rows]
    is_wrong = ~np.isclose(found, truth, atol=1e-3, equal_nan=True)
    return f"{found[is_wrong][:3]} for {truth[is_wrong][:3]}" if is_wrong.any() else None


def outcome(log, path, options, depth=0):
    """ "right", "asked" if some offered answer leads to the truth, or else what went wrong."""
    try:
        return mistake(log, workload(path, **options)) or "right"
    except MpmdError as error:
        answers = getattr(error, "answers", ()) if depth < 4 else ()
        followed = (outcome(log, path, options | answer, depth + 1) for answer in answers)
        is_answered = any(each in ("right", "asked") for each in followed)
        return "asked" if is_answered else f"refused: {error}"


def outcomes(seeds, folder):
    found = {}
    for seed in seeds:
        log = made_up(seed)
        log.write(folder / "log.csv")
        found[seed] = outcome(log, folder / "log.csv", log.options)
    return found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        all_found = outcomes(range(*map(int, sys.argv[1:])), Path(scratch))
    for key, what in all_found.items():
        if what not in ("right", "asked"):
            print(key, what)
    print(Counter(x if x in ("right", "asked") else "wrong" for x in all_found.values()))
