"""What advance notice is worth, and what bad notices cost."""

import polars as pl

from benchmarks import pages
from benchmarks.figures import QUICK, change, in_parallel, label, ratio
from benchmarks.pictures import IMAGES
from mpmd_agents import compare
from mpmd_agents.reporting.tables import Grid
from mpmd_gym.drawing import style

QUALITIES = {
    "exact": {"notice": 8},
    "mixed": {"notice": "mixed"},
    "misleading": {"notice": 8, "notice_share": 0.3, "notice_false": 0.7, "notice_error": 0.5},
}
PROBLEMS = [
    ("MPMD-Tree-v1", {}),
    ("MBPMD-Tree-v1", {}),
    ("MPMD-Plane-v1", {"points": 1_500, "rate": 300, "requests": 1_024}),
]
LISTENERS = ["planner", "pretrained"]
COLUMNS = ["worth", *LISTENERS, *(f"{name} versus worth" for name in LISTENERS)]
_ENDS = ("pickup", "dropoff")
_FALSE_SHARES = (0, 0.2, 0.4, 0.6, 0.8, 0.9)


def figures(found):
    ratios = (ratio(found, name) for name in ["worth", *LISTENERS])
    return [*ratios, *(change(found, name, "worth") for name in LISTENERS)]


def one_case(env, options, quality, quick):
    sizes = QUICK | {"requests": 16} if quick else {"episodes": 24 if options else 200}
    found = compare(env, ["worth", *LISTENERS], jobs=1, **options | QUALITIES[quality] | sizes)
    return [env, label(options), quality, *figures(found)]


def savings(chosen):
    draw_lies(chosen)
    cases = [(*problem, quality, chosen.quick) for problem in PROBLEMS for quality in QUALITIES]
    rows = in_parallel(one_case, cases[: 1 if chosen.quick else None])
    return Grid(["env", "arguments", "notices", *COLUMNS], rows)


def one_quality(false, quick):
    """As more notices are false, fewer requests have one, and they are less punctual."""
    quality = {"notice_false": false, "notice_share": 1 - false, "notice_error": 0.7 * false}
    sizes = QUICK | {"requests": 16} if quick else {"episodes": 100}
    agents = "tree,worth,pretrained,guarded"
    found = compare("MPMD-Tree-v1", agents, jobs=1, notice=8, **quality, **sizes)
    return {name: found.ratio(name) for name in found.results}


def draw_lies(chosen):
    shares = _FALSE_SHARES[: 1 if chosen.quick else None]
    found = in_parallel(one_quality, [(false, chosen.quick) for false in shares])
    curves = {name: [each[name] for each in found] for name in found[0]}
    if not chosen.quick:
        figure = style.figure(7.5, 4.2)
        axes = figure.subplots()
        axes.plot(shares, [2 * x for x in curves["tree"]], "k:", label="the guard's bound")
        for index, (name, curve) in enumerate(curves.items()):
            axes.plot(shares, curve, label=name, markerfacecolor="none", **style.series(index))
        style.tidy(axes, "share of the notices that are false", "ratio to the optimum", "y")
        axes.set_ylim(bottom=1)
        axes.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
        style.save(figure, IMAGES / "notices.png")


def taxi_drivers(chosen):
    """Each trip's start is a rider, and its end a driver who is announced when the trip starts."""
    if chosen.quick or "Taxi 2015" not in (logs := pages.real_logs(chosen.data)):
        return None
    trips = pl.read_csv(logs["Taxi 2015"][0])
    start, end = (pl.col(f"tpep_{x}_datetime").str.head(19).str.to_datetime() for x in _ENDS)
    trips = trips.filter(end > start, *(pl.col(f"{x}_latitude") > 40 for x in _ENDS))
    pace = ((end - start).dt.total_seconds() / pl.col("trip_distance")).median()
    guess = start + pl.duration(seconds=pace * pl.col("trip_distance").clip(0, 30))
    riders = trips.select(time=start, **_place("pickup"), role=pl.lit("rider"))
    drivers = trips.select(
        time=end, **_place("dropoff"), role=pl.lit("driver"), told=start, guess=guess
    )
    log = pl.concat([riders, drivers], how="diagonal")
    rows = []
    options = {"time": "time", "at": "lat,lon", "side": "role", "penalty": 2, "wait_cost": 0.005}
    for words, told in (
        ("Not announced", {}),
        ("Due at the true time", {"notice_at": "told"}),
        ("Due by distance, at the median speed", {"notice_at": "told", "due": "guess"}),
    ):
        found = compare(log, ["worth", *LISTENERS], **options, **told)
        rows.append([words, *figures(found)])
    return Grid(["drivers", *COLUMNS], rows)


def _place(end):
    return {"lat": f"{end}_latitude", "lon": f"{end}_longitude"}
