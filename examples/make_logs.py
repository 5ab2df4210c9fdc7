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
    rows = []
    waiting = []
    for when in times(count, 15):
        rating = round(rng.gauss(1500, 250))
        patience = 20 + round(rng.expovariate(1 / 200))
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


def station(hours):
    """People who want to share a taxi. The same trains come each hour, and each sends one or two
    people to one of six exits. A few more come at random. Half of them all have booked."""
    exits = [(52.05 + rng.uniform(0, 0.03), 4.35 + rng.uniform(0, 0.05)) for _ in range(6)]
    trains = [(rng.uniform(0, 3_600), rng.choice(exits)) for _ in range(60)]
    for hour in range(hours):
        start = datetime(2025, 6, 1) + timedelta(hours=hour)
        people = [(rng.uniform(0, 3_600), rng.choice(exits)) for _ in range(6)]
        for second, place in trains:
            people += [(rng.gauss(second, 8), place) for _ in range(rng.choice([1, 1, 1, 2]))]
        for second, place in people:
            when = start + timedelta(seconds=round(second))
            due = when + timedelta(seconds=round(rng.gauss(0, 15)))
            booking = (due - timedelta(minutes=5), due) if rng.random() < 0.5 else ("", "")
            yield when, *(round(x, 5) for x in place), *booking


write("station.csv", ["time", "lat", "lon", "booked", "due"], station(150))
print("Wrote", ", ".join(sorted(file.name for file in Path("demo").iterdir())), "in demo/")
