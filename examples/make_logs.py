"""Writes the small made-up files that the manual uses, into the folder demo/."""

import csv
import random
from datetime import datetime, timedelta
from pathlib import Path

rng = random.Random(0)


def write(name, header, rows):
    Path("demo").mkdir(exist_ok=True)
    with Path("demo", name).open("w", newline="") as stream:
        csv.writer(stream).writerows([header, *rows])


def times(count, mean_gap):
    now = datetime(2025, 6, 1, 18)
    for _ in range(count):
        now += timedelta(seconds=round(rng.expovariate(1 / mean_gap)))
        yield now


zones = {f"Z{i}": (52.05 + 0.005 * (i // 6), 4.35 + 0.008 * (i % 6)) for i in range(36)}
blocks = [
    (i, i + step) for i in range(36) for step in (1, 6) if i + step < 36 and (step > 1 or i % 6 < 5)
]
rides = [
    (when, rng.choice(list(zones)), rng.choice(["rider", "driver"])) for when in times(2_000, 12)
]

write(
    "games.csv",
    ["time", "rating", "mode"],
    [
        (when, round(rng.gauss(1500, 200)), rng.choice(["blitz", "rapid"]))
        for when in times(2_000, 15)
    ],
)
write(
    "rides.csv",
    ["time", "zone", "role", "lat", "lon"],
    [(*ride, *(round(rng.gauss(x, 0.001), 5) for x in zones[ride[1]])) for ride in rides],
)
write("zones.csv", ["zone", "lat", "lon"], [(zone, *where) for zone, where in zones.items()])
write(
    "streets.csv",
    ["from", "to", "length"],
    [(f"Z{a}", f"Z{b}", rng.randint(450, 750)) for a, b in blocks],
)
write(
    "trips.csv",
    ["time", "from_zone", "to_zone"],
    [(when, *rng.sample(list(zones), 2)) for when in times(2_000, 6)],
)


def lobby(count):
    """A game's queue, as its present system serves it: each newcomer takes the nearest player
    within 100 points. A player who finds nobody gives up after a few minutes."""
    rows, waiting = [], []
    for when in times(count, 15):
        rating, patience = round(rng.gauss(1500, 250)), 20 + round(rng.expovariate(1 / 200))
        rows.append(row := [when, rating, patience, "", when + timedelta(seconds=patience)])
        waiting = [other for other in waiting if other[4] >= when]
        nearest = min(waiting, key=lambda other: abs(other[1] - rating), default=None)
        if nearest and abs(nearest[1] - rating) <= 100:
            waiting.remove(nearest)
            nearest[3:] = row[3:] = f"game-{len(rows)}", when
        else:
            waiting.append(row)
    return rows


write("queue.csv", ["joined", "rating", "patience", "game", "left"], lobby(5_000))
print("Wrote games.csv, rides.csv, trips.csv, queue.csv, zones.csv and streets.csv in demo/")
