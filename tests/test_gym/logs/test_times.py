from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest

from mpmd_gym import MpmdError, workload

# Across midnight, and across the hour at which clocks in the United States went forward.
START = datetime(2025, 3, 8, 23, 58, tzinfo=UTC)
TIMES = [START + timedelta(hours=hours, seconds=7 * i) for i, hours in enumerate([0, 1, 9, 130])]


def read(cells, header="time", **options):
    frame = pl.DataFrame({header: cells, "x": 1.5})
    return workload(frame, time=header, at="x", wait_cost=1, **options)


def spelled(pattern, zone="UTC"):
    return [time.astimezone(ZoneInfo(zone)).strftime(pattern) for time in TIMES]


def counted(per_second, zero=0):
    return [str(int(time.timestamp()) * per_second + zero) for time in TIMES]


SPELLINGS = {
    "Go": spelled("%Y-%m-%d %H:%M:%S %z %Z", "America/Denver"),
    "Go with its monotonic clock": spelled("%Y-%m-%d %H:%M:%S.000000000 +0000 UTC m=+0.000012"),
    "Go without a zone's name": spelled("%Y-%m-%d %H:%M:%S +0400 +04", "Asia/Dubai"),
    "Postgres": spelled("%Y-%m-%d %H:%M:%S.000+09", "Asia/Tokyo"),
    "BigQuery": spelled("%Y-%m-%d %H:%M:%S UTC"),
    "SQL Server": spelled("%b %d %Y %I:%M:%S:000%p"),
    "SQL Server with offset": spelled("%Y-%m-%d %H:%M:%S.0000000 +05:30", "Asia/Kolkata"),
    "Oracle": [each.upper() for each in spelled("%d-%b-%y %I.%M.%S.000000 %p")],
    "Db2": spelled("%Y-%m-%d-%H.%M.%S.000000"),
    "Trino": spelled("%Y-%m-%d %H:%M:%S.000 America/New_York", "America/New_York"),
    "Java": spelled("%Y-%m-%dT%H:%M:%S+01:00[Europe/Paris]", "Europe/Paris"),
    "date": spelled("%a %b %e %H:%M:%S %Z %Y", "America/Los_Angeles"),
    "ctime": spelled("%a %b %e %H:%M:%S %Y"),
    "Ruby": spelled("%a %b %d %H:%M:%S %z %Y", "Europe/Paris"),
    "JavaScript": spelled("%a %b %d %Y %H:%M:%S GMT%z (Central European Time)", "Europe/Paris"),
    "browser": spelled("%m/%d/%Y, %I:%M:%S\u202f%p"),
    "email": spelled("%a, %d %b %Y %H:%M:%S GMT"),
    "Apache": spelled("[%d/%b/%Y:%H:%M:%S %z]", "America/Chicago"),
    "nginx": spelled("%Y/%m/%d %H:%M:%S"),
    "Python's logging": spelled("%Y-%m-%d %H:%M:%S,000"),
    "Kibana": spelled("%b %d, %Y @ %H:%M:%S.000"),
    "prose": spelled("%A, %B %dth, %Y at %I:%M:%S %p"),
    "compact": spelled("%Y%m%dT%H%M%SZ"),
    "packed": spelled("%Y%m%d%H%M%S"),
    "packed with milliseconds": spelled("%Y%m%d%H%M%S000"),
    "both seasons": spelled("%Y-%m-%d %H:%M:%S %Z", "America/Chicago"),
    "Mongo": spelled('ISODate("%Y-%m-%dT%H:%M:%SZ")'),
    "ASP.NET": [f"/Date({each}+0100)/" for each in counted(1_000)],
    "nanoseconds": counted(10**9),
    ".NET ticks": counted(10**7, 621_355_968 * 10**9),
    "Windows file time": counted(10**7, 116_444_736 * 10**9),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_spellings(name):
    log = read(SPELLINGS[name])
    assert [log.moment(row) for row in range(len(log))] == [time.timestamp() for time in TIMES]


@pytest.mark.parametrize(
    ("cells", "options", "gaps"),
    [
        (["23:59:50", "00:00:10", "00:00:05", "00:00:30"], {}, [15, 5, 20]),
        (["00:00:30", "00:00:10", "23:59:50"], {}, [20, 20]),
        (["06:00:00", "07:00:00", "21:00:00"], {}, [3_600, 50_400]),
        (["11:59:50 PM", "12:00:10 AM"], {}, [20]),
        (["0 days 23:59:00", "1 days 00:01:00"], {}, [120]),
        (["59:10", "61:20"], {"time_unit": "s"}, [130]),
        (["Dec 31 23:59:50", "Jan  1 00:00:10"], {}, [20]),
        (["202503142358", "202503150001"], {}, [180]),
        (["25-03-14 10:00", "25-03-15 10:00"], {"dates": "ymd"}, [86_400]),
        (["2025-03-14 10:00 IST", "2025-03-14 11:00 IST"], {}, [3_600]),
        (["2025-03-14 10:00 IST", "2025-03-14 05:30 UTC"], {"time_zone": "Asia/Kolkata"}, [3_600]),
        (["2025-03-09 01:59:00", "2025-03-09 03:00:00"], {"time_zone": "America/New_York"}, [60]),
        (["073|2025|10h", "074|2025|11h"], {"time_format": "%j|%Y|%Hh"}, [90_000]),
        (["2460749.5", "2460749.75"], {"time_unit": "d"}, [21_600]),
    ],
)
def test_gaps(cells, options, gaps):
    assert np.diff(read(cells, **options).rows.seconds).tolist() == gaps


@pytest.mark.parametrize(
    ("cells", "header", "question"),
    [
        (["25-03-14 10:00", "25-03-15 10:00"], "time", "dates='dmy' or dates='ymd'"),
        (["2025-03-14 10:00 IST", "2025-03-14 05:30 UTC"], "time", "'IST' has no single meaning"),
        (["59:10", "61:20"], "time", "minutes or in seconds"),
        (["1000000000", "1000000500"], "elapsed_ms", "as the name says in ms"),
        ([f"{h}{m:02}{7 * m % 60:02}" for h in (9, 10) for m in range(30)], "time", "%H%M%S"),
        (["2460749.5", "2460749.75"], "time", "Julian days or seconds"),
        (["00:01:00", "23:58:00", "00:03:00", "23:57:00", "00:02:00", "23:59:00"], "t", "midnight"),
    ],
)
def test_two_readings_get_a_question(cells, header, question):
    with pytest.raises(MpmdError, match=question):
        read(cells, header)
