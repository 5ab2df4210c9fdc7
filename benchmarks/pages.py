"""What both programs share: their flags, the real logs, and the pages that they fill in."""

import argparse
import os
import platform
import re
from pathlib import Path

from mpmd_agents.reporting.tables import Grid, markdown
from mpmd_gym.support import files

ROOT = Path(__file__).resolve().parents[1]
TAXI = {"time": "tpep_pickup_datetime", "wait_cost": 0.005}


def real_logs(folder):
    """Each real log that the folder holds, with its options."""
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
        for name, (file, options) in logs.items()
        if (folder / file).exists()
    }


def arguments(description, parts):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"which to measure, of {', '.join(parts)} [all]")
    parser.add_argument(
        "--data", type=Path, default=Path("data"), help="the folder of real logs; see docs/logs.md"
    )
    parser.add_argument(
        "--quick", action="store_true", help="tiny sizes, and the page is left alone"
    )
    chosen = parser.parse_args()
    for part in set(chosen.parts) - set(parts):
        parser.error(f"unknown part {part!r}; choose from {', '.join(parts)}")
    chosen.parts = chosen.parts or list(parts)
    return chosen


def hardware():
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return (
        f"{os.cpu_count()} cores of {model[1] if model else platform.machine()}, "
        f"{platform.system()}, Python {platform.python_version()}"
    )


def publish(page, part, content, quick=False):
    """Print a table or text, and put it between the part's two markers on a page."""
    text = markdown(content) if isinstance(content, Grid) else content
    print(f"\n{text}", flush=True)
    if not quick:
        before, opening, rest = (ROOT / page).read_text().partition(f"<!-- {part} -->\n")
        _, closing, after = rest.partition("<!-- end -->")
        if not closing:
            raise SystemExit(f"{page} has no markers for {part}; add them")
        files.write_bytes(ROOT / page, f"{before}{opening}{text}\n{closing}{after}".encode())
