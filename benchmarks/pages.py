"""What both programs share: their flags, the real logs, and the pages that they fill in."""

import argparse
import os
import platform
import re
from pathlib import Path

import joblib

from mpmd_agents.reporting.tables import Grid, markdown
from mpmd_gym.support import files, progress

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
kept = None  # with --runs, the store of the cases that are done
TAXI = {"time": "tpep_pickup_datetime", "wait_cost": 0.005}


PLAIN = {"time": "time", "at": "lat,lon", "wait_cost": 0.005}
MORE_LOGS = {
    "Taxi 2013, dense": ("tlc_2013-01-01_dense.csv", PLAIN),
    "Uber 2014": ("uber_pickups.csv", PLAIN),
    "Citi Bike 2017": ("citibike_2017-06-09.csv", PLAIN),
}


def real_logs(folder, more=None):
    """Each real log that the folder holds, with its options: the three usual ones, and `more`."""
    logs = {
        "Lichess 2013": ("lichess_2013-01.csv", {"time": "time", "at": "rating", "wait_cost": 1}),
        "Taxi 2015": (
            "tlc_yellow_2015-01-15_tzoffset.csv",
            TAXI | {"at": "pickup_latitude,pickup_longitude"},
        ),
        "Taxi 2021": (
            "tlc_yellow_2021-01-01_zones.csv",
            TAXI | {"at": "PULocationID", "places": str(folder / "tlc_zone_centroids.csv")},
        ),
    }
    return {
        name: (str(folder / file), options)
        for name, (file, options) in (logs | (more or {})).items()
        if (folder / file).exists()
    }


def arguments(description, parts, words=None):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"which to measure, of {', '.join(parts)} [all]")
    parser.add_argument(
        "--data", type=Path, default=Path("data"), help="the folder of real logs; see docs/logs.md"
    )
    parser.add_argument(
        "--runs",
        type=Path,
        help="keep finished work here, and resume from it; empty it when the code changes",
    )
    parser.add_argument(
        "--quick", action="store_true", help="tiny sizes, and the page is left alone"
    )
    chosen = parser.parse_args(words)
    for part in set(chosen.parts) - set(parts):
        parser.error(f"unknown part {part!r}; choose from {', '.join(parts)}")
    chosen.parts = chosen.parts or list(parts)
    return chosen


def measure(description, parts, words=None):
    """Measure and publish the parts that were asked for. Returns the flags.

    A part gives the table of its own name, or several by their names, or None if it lacks its logs.
    """
    global kept
    chosen = arguments(description, parts, words)
    kept = chosen.runs and joblib.Memory(chosen.runs, verbose=0)
    for part in chosen.parts:
        with progress.shown():
            found = parts[part](chosen)
        if found is None:
            print(f"\n{part}: not measured, since {chosen.data}/ lacks the real logs; see --data")
            continue
        for name, table in (found if isinstance(found, dict) else {part: found}).items():
            publish(name, table, chosen.quick)
    return chosen


def hardware():
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return (
        f"{os.cpu_count()} cores of {model[1] if model else platform.machine()}, "
        f"{platform.system()}, Python {platform.python_version()}"
    )


def publish(part, content, quick=False):
    """Print a table or text, and put it between the part's two markers in the manual."""
    text = markdown(content) if isinstance(content, Grid) else content
    opening = f"<!-- {part} -->\n"
    print(f"\n{part}\n{text}", flush=True)
    found = [page for page in PAGES if opening in page.read_text("utf-8")]
    if len(found) != 1:
        raise SystemExit(f"{len(found)} pages have the markers for {part}; have them on one")
    if not quick:
        before, _, rest = found[0].read_text("utf-8").partition(opening)
        after = rest[rest.index("<!-- end -->") :]
        files.write_bytes(found[0], f"{before}{opening}{text}\n{after}".encode())
