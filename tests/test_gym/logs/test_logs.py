import bz2
import csv
import gzip
import io
import json
import lzma
import zipfile
from datetime import datetime, timedelta

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
import zstandard

import mpmd_agents
from mpmd_gym import MpmdError, workload
from mpmd_gym.logs.files import table, unpack

START = datetime(2024, 3, 13, 23, 58)
ROWS = [(START + timedelta(seconds=17 * i + i % 5), 1400 + i * 37 % 211 + 0.5) for i in range(40)]


def text(when="%Y-%m-%d %H:%M:%S", separator=",", head=("time", "rating"), point=".", rows=ROWS):
    show = when if callable(when) else lambda time: time.strftime(when)
    cells = [head] * bool(head) + [
        (show(time), str(rating).replace(".", point)) for time, rating in rows
    ]
    return "".join(separator.join(row) + "\n" for row in cells)


def epoch(time):
    return int((time - datetime(1970, 1, 1)).total_seconds())


def json_lines(nested):
    records = (
        {"time": t.isoformat(), **({"player": {"rating": r}} if nested else {"rating": r})}
        for t, r in ROWS
    )
    return "\n".join(map(json.dumps, records))


def pgn():
    tags = (
        '[Event "x"]\n[UTCDate "{0:%Y.%m.%d}"]\n[UTCTime "{0:%H:%M:%S}"]\n[WhiteElo '
        '"{1}"]\n[BlackElo "9"]'
    )
    return "".join(tags.format(*row) + "\n\n1. e4 {\n[%clk 0:01:00] } 1-0\n\n" for row in ROWS)


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


RECORDS = [{"time": time.isoformat(), "rating": rating} for time, rating in ROWS]
SAVED = {
    "clean": text(),
    "full-width digits": text().replace(",14", ",\uff11\uff14"),
    "bom": text().encode("utf-8-sig"),
    "utf-16": text(separator="\t").encode("utf-16"),
    "utf-16 unmarked": text().encode("utf-16-le"),
    "legacy": text(head=("time", "qualité")).encode("cp1252"),
    "european": text("%d.%m.%Y %H:%M:%S", ";", point=","),
    "day first": text("%d/%m/%Y %H:%M:%S"),
    "us": text("%m/%d/%y %I:%M:%S %p"),
    "month names": text('"%b %d, %Y %H:%M:%S"'),
    "offsets": text(
        lambda t: (t + timedelta(hours=t.second % 3)).strftime(
            f"%Y-%m-%dT%H:%M:%S+0{t.second % 3}:00"
        )
    ),
    "zulu": text("%Y-%m-%dT%H:%M:%S.000Z"),
    "epoch": text(lambda t: str(epoch(t))),
    "epoch ms": text(lambda t: str(1000 * epoch(t))),
    "plain": text(lambda t: str((t - START).seconds)),
    "padded": text(separator=" , ", head=(" TIME ", "Rating")),
    "title": "Export of 2024-03-14\nby,the lobby\n\n" + text(),
    "blank rows": text().replace("\n", "\r\n,\r\n\r\n"),
    "old mac": text().replace("\n", "\r"),
    "no header": text(head=()),
    "unsorted": text(rows=ROWS[::-1]),
    "thousands": text(rows=[(t, f'"{r:,}"') for t, r in ROWS]),
    "gzip": gzip.compress(text().encode()),
    "zstd frames": b"".join(zstandard.compress(line.encode()) for line in text().splitlines(True)),
    "json lines": json_lines(False),
    "json array": json.dumps(RECORDS),
    "indented json array": json.dumps(RECORDS, indent=1),
    "json array by lines": "[\n" + ",\n".join(map(json.dumps, RECORDS)) + "\n]",
    "wrapped json": json.dumps({"count": 40, "result": {"tags": [{"a": 1}], "requests": RECORDS}}),
    "json rows": json.dumps([["time", "rating"], *(list(each.values()) for each in RECORDS)]),
    **{
        f"json {orient} from pandas": pd.DataFrame(RECORDS).to_json(orient=orient)
        for orient in ("columns", "split", "index", "table")
    },
    "json lists": json.dumps(pd.DataFrame(RECORDS).to_dict("list")),
    "zip": zipped({"logs/a.csv": text(), "README.txt": "x", "__MACOSX/._a.csv": "x"}),
    "zip of gzip": zipped({"a.csv.gz": gzip.compress(text().encode())}),
    "bzip2": bz2.compress(text().encode()),
    "xz": lzma.compress(text().encode()),
    "nested json lines": json_lines(True),
    "pgn": zstandard.compress(pgn().encode()),
}


def write(folder, content, name="log"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def assert_is_the_log(source):
    log = workload(source, wait_cost=2)
    (instance,) = log.scored(None, 0).instances
    assert instance.time.tolist() == [2 * (time - START).seconds for time, _ in ROWS]
    assert instance.metric.position[instance.point].tolist() == [rating for _, rating in ROWS]
    assert log.skipped_rows == 0


@pytest.mark.parametrize("form", SAVED)
def test_files_as_people_save_them(tmp_path, form):
    for name in ("log", "log.json"):
        assert_is_the_log(write(tmp_path, SAVED[form], name))


def test_parquet_excel_and_data_frames(tmp_path):
    frame = pl.DataFrame(ROWS, schema=["time", "rating"], orient="row")
    frame.write_parquet(tmp_path / "log.parquet")
    frame.write_excel(tmp_path / "log.xlsx", position="B3")
    zoned = pd.DataFrame(ROWS, columns=["time", "rating"]).assign(
        time=lambda f: f["time"].dt.tz_localize("UTC"), name="x"
    )
    for source in (frame, zoned, tmp_path / "log.parquet", tmp_path / "log.xlsx"):
        assert_is_the_log(source)


def test_unusable_rows_are_counted_by_reason_with_true_line_numbers(tmp_path):
    content = 'time,rating,note\n1,5,"two\nlines"\n2,?,\n\nsoon,5,\n3,6,,extra\n4,inf,\n5,7,\n6'
    log = workload(write(tmp_path, content), time="time", at="rating", wait_cost=1)
    assert log.skipped_rows == 5 and log.rows.line.tolist() == [2, 9]
    assert [note for note in log.notes if "skipped" in note] == [
        "skipped 1 row with more fields than the header (first at line 7), such as 'extra'",
        "skipped 1 row without a readable time in time (first at line 6), such as 'soon'",
        "skipped 3 rows without a number in rating (first at line 4), such as '?'",
    ]


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        ("", [], "is empty"),
        ("time,rating\n", [], "no rows"),
        (np.random.default_rng(0).bytes(2_000), [], "binary"),
        (gzip.compress(text().encode())[:-20], [], "cannot unpack"),
        (zstandard.compress(text().encode())[:-20], [], "cut off"),
        (b"PAR1 and no more", [], "cannot read"),
        (b"PK\x03\x04 and no more", [], "workbook"),
        (zipped({"a.csv": text(), "b.csv": text()}), [], "2 files (a.csv, b.csv)"),
        ('{"status": "ok"}', [], "no list of records"),
        ('[{"time": 1, "x": 2}, {"ti', [], "not valid JSON"),
        (text(), ["--where", "rating"], "no condition"),
        ("time,x,mode\n1,1,a\n2,2,b\n", ["--where", "mode>a"], "only numbers and times"),
        (text(), ["--place-id", "x"], "a column of --places"),
        (text(), ["--at", "elo"], "no column 'elo'; choose from: time, rating"),
        ("time,a,b\n1,2,3\n2,3,4\n", [], "--at: a | b"),
        ("time,x\n01/02/2024 10:00,1\n01/03/2024 10:00,2\n", [], "--dates dmy"),
        ("time,x\n45000.5,1\n45000.6,2\n", [], "--time-unit"),
        ("time;x\n1;1.672\n2;1.500\n", [], "--decimal"),
        ("time,x,s\n1,1,a\n2,2,b\n3,3,c\n", ["--side", "s"], "has 3: 'a', 'b', 'c'"),
        ("time,x,s\n1,1,a\n2,2,a\n3,3,a\n4,4,b\n", ["--side", "s"], "--penalty"),
        (text(), ["--since", "2030-01-01"], "--since leaves out 40 rows"),
        (text(), ["--since", "then"], "write it like '2024-03-13 23:58:00'"),
        (text(), ["--requests", 7], "odd number"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_one_clear_line(mpmd, tmp_path, content, flags, message):
    assert message in mpmd.refuses(
        "compare", write(tmp_path, content), "--wait-cost", 1, "--agents", "greedy", *flags
    )


def test_a_missing_wait_cost_comes_with_an_example(mpmd, tmp_path):
    assert "60 rating points" in mpmd.refuses("compare", write(tmp_path, text()))


@pytest.mark.parametrize(
    ("content", "options", "gap"),
    [
        ("time,x\n01/02/2024 10:00,1\n01/03/2024 10:00,2\n", {"dates": "mdy"}, 86_400),
        ("time,x\n01/02/2024 10:00,1\n01/03/2024 10:00,2\n", {"dates": "dmy"}, 29 * 86_400),
        ("time,x\n45000.5,1\n45000.75,2\n", {"time_unit": "d"}, 21_600),
        ("time_ms,x\n0,1\n250,2\n", {}, 0.25),
        ("day,clock,x\n2024-01-01,23:59:00,1\n2024-01-02,00:01:00,2\n", {"time": "day,clock"}, 120),
        ("время,x\n1,1\n3,2\n".encode("cp1251"), {"time": "время", "encoding": "cp1251"}, 2),
    ],
)
def test_flags_settle_what_cannot_be_told(tmp_path, content, options, gap):
    assert np.ptp(workload(write(tmp_path, content), wait_cost=1, **options).rows.seconds) == gap


def test_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "MOST_ROWS", 30)
    with pytest.raises(MpmdError, match="40 rows, and the limit is 30"):
        workload(write(tmp_path, text()), wait_cost=1)
    monkeypatch.setattr(unpack, "MOST_BYTES", 5_000)
    large = b"1,2\n" * 9_000
    workbook = {"[Content_Types].xml": "", "xl/sheet.xml": large}
    for packed in (gzip.compress(large), zipped({"a.csv": large}), zipped(workbook)):
        with pytest.raises(MpmdError, match="more than the limit"):
            workload(write(tmp_path, packed), wait_cost=1)


def first_distance(source, **options):
    instance = workload(source, wait_cost=1, **options).scored(1, 0).instances[0]
    return instance.metric.distance(*instance.point[:2])


def test_kinds_of_place(tmp_path):
    km = 6371.0088 * np.radians(1)
    log = write(tmp_path, "time,pickupLng,pickupLat,zone\n0,10,60,7.0\n1,10,61,B\n")
    assert first_distance(log) == first_distance(log, at="pickupLng,pickupLat") == pytest.approx(km)
    assert first_distance(write(tmp_path, "time,x,y\n0,0,0\n1,3,4\n", "xy"), norm="manhattan") == 7
    places = write(tmp_path, "name,lon,lat\n7,0,0\nB,2,0\n", "places")
    assert first_distance(log, places=places) == pytest.approx(2 * km)
    nx.write_graphml(
        nx.DiGraph([("7", "m", {"length": 2}), ("B", "m", {"length": 3})]), tmp_path / "streets"
    )
    nx.write_edgelist(
        nx.Graph([(7, "m", {"weight": 2}), ("B", "m", {"weight": 3})]), tmp_path / "nx"
    )
    lists = ["7 m 2\n# note\nB m 3\n", "Length;Source;Target\n2,5;7;m\n2,5;B;m\n"]
    for graph in (
        tmp_path / "streets",
        tmp_path / "nx",
        *(write(tmp_path, each, str(len(each))) for each in lists),
    ):
        assert first_distance(log, graph=graph) == 5


def test_selecting_rows_and_warning_of_outliers():
    frame = pl.DataFrame(
        {
            "time": [-1e6, *range(1, 60)],
            "lat": [0.0, *np.linspace(52, 52.1, 59)],
            "lon": 4.0,
            "mode": ["Fast", "slow"] * 30,
        }
    )
    notes = "\n".join(workload(frame, wait_cost=1).notes)
    assert (
        "far from the rest in time, first at row 0" in notes
        and "far from the rest in place" in notes
    )
    log = workload(frame, wait_cost=1, since=10, until=20, where="MODE=fast")
    assert log.rows.seconds.tolist() == [10, 12, 14, 16, 18] and log.skipped_rows == 0
    assert "warning" not in "".join(log.notes) and "left over" in log.scored(None, 0).notes[-1]


def test_fitting_sees_only_the_earlier_part(mpmd, tmp_path):
    path = write(tmp_path, "time,row\n" + "".join(f"{i},{i}\n" for i in range(210)))
    log = workload(path, wait_cost=1, requests=40)
    fitted = [*map(log.sample, range(300)), *log.for_fitting("tune", 10**6, 0)]
    assert max(each.metric.position.max() for each in fitted) == 129
    flags = ["compare", path, "--wait-cost", 1, "--requests", 40, "--agents"]
    later, whole = mpmd(*flags, "threshold").out, mpmd(*flags, "threshold@r=1,pretrained").out
    assert "tuning use rows 1 to 130" in later and "scores come from rows 131 to 210" in later
    assert (
        "scores come from rows 1 to 200" in whole
        and "10 left over" in whole
        and "tuning" not in whole
    )


def test_results_are_in_the_logs_terms(mpmd, tmp_path):
    content = (
        "when,elo,role\n2024-05-01 12:00:30,1560,b\n\n2024-05-01 12:00:00,1500,a\n2024-05-01 "
        "13:00:00,900,a\n"
    )
    flags = [
        "--wait-cost",
        0.5,
        "--side",
        "role",
        "--penalty",
        500,
        "--agents",
        "greedy",
        "--pairs",
        "pairs.csv",
    ]
    score = mpmd.json("compare", write(tmp_path, content), *flags)["agents"]["greedy"]
    assert (score["mean_wait"], score["mean_distance"], score["penalty"]) == (
        (75 + 45 + 0) / 3,
        60,
        500,
    )
    rows = [
        list(row.values())[2:8]
        for row in csv.DictReader((tmp_path / "pairs.csv").open())
        if row["agent"] == "greedy"
    ]
    assert rows == [
        ["4", "2", "2024-05-01 12:01:15", "60", "75", "45"],
        ["5", "", "2024-05-01 13:00:00", "", "0", ""],
    ]


def test_the_frontier_trades_waiting_for_distance(mpmd, tmp_path):
    found = mpmd.json(
        "frontier", write(tmp_path, text()), "--wait-costs", "0.1,10", "--agents", "greedy"
    )["frontier"]
    patient, hasty = (point["agents"]["greedy"] for point in found)
    assert (
        patient["mean_wait"] > hasty["mean_wait"]
        and patient["mean_distance"] < hasty["mean_distance"]
    )


@pytest.mark.parametrize(
    ("where", "seconds"),
    [
        (["mode!=bot"], [1, 2, 3, 5]),
        (["mode != BOT", "mode<>casual"], [1, 3, 5]),
        (["mode=bot", "mode==casual"], [0, 2, 4]),
        (["rating>=1000", "rating<1200"], [2, 3]),
        (["rating>1000"], [3, 4, 5]),
        (["rating<=900"], [0, 1]),
        (["time>2024-05-01 12:00:03"], [4, 5]),
    ],
)
def test_conditions(tmp_path, where, seconds):
    modes = ["bot", "ranked", "casual", "", "bot", "ranked"]
    rows = [f"2024-05-01 12:00:0{i},{800 + 100 * i},{mode}\n" for i, mode in enumerate(modes)]
    log = workload(write(tmp_path, "time,rating,mode\n" + "".join(rows)), wait_cost=1, where=where)
    assert (log.rows.line - 2).tolist() == seconds


def test_far_rows_spoil_the_verdict_until_they_are_dropped(mpmd, tmp_path):
    rows = [f"{10 * i},{40 + i % 7 / 100},{-74 + i % 5 / 100}\n" for i in range(20)]
    clean = write(tmp_path, "time,lat,lon\n" + "".join(rows), "clean")
    dirty = write(tmp_path, "time,lat,lon\n5,0,0\n" + "".join(rows), "dirty")
    flags = ["--wait-cost", 0.01, "--agents", "greedy,immediate"]
    out = mpmd("compare", dirty, *flags).out
    assert "spoilt" in out and "--drop-outliers" in out and "Best:" not in out
    dropped = mpmd.json("compare", dirty, *flags, "--drop-outliers")
    assert dropped["agents"] == mpmd.json("compare", clean, *flags)["agents"]
    assert "--drop-outliers leaves out 1 row" in dropped["notes"]


def test_coarse_times_are_noticed_and_can_be_spread(mpmd, tmp_path):
    rng = np.random.default_rng(0)
    true = pl.DataFrame({"time": rng.exponential(3, 3_000).cumsum(), "x": rng.normal(0, 9, 3_000)})
    coarse = true.with_columns(pl.col("time") // 60 * 60)

    def played(log, **options):
        found = mpmd_agents.compare(log, "batch@period=60@r=30", wait_cost=1, jobs=1, **options)
        return found.ratio("batch@period=60@r=30"), " ".join(found.notes)

    (real, quiet), (floored, warned) = played(true), played(coarse)
    assert "steps of 60 s" in warned and "spread_ties=True" in warned and "coarse" not in quiet
    assert played(coarse, spread_ties=True)[0] == pytest.approx(real, rel=0.05) != floored
    coarse.write_csv(tmp_path / "log.csv")
    out = mpmd("compare", "log.csv", "--wait-cost", 0.5, "--agents", "batch@period=30").out
    assert "period=30 (60.00 s)" in out
