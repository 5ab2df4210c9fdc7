"""A sweep as a whole study: its tasks, its tables and curves, and its seeds as one agent."""

import csv
import json
import shutil
from pathlib import Path
from statistics import fmean, geometric_mean

import numpy as np
import pytest
from scipy import stats

import mpmd_agents
from mpmd_agents.evaluation import intervals, suites
from mpmd_agents.evaluation.benchmark import scored
from mpmd_agents.evaluation.source import Source
from mpmd_agents.evaluation.sweep_results import Band
from mpmd_agents.reporting.tensorboard import RATIO, Dashboard
from mpmd_agents.training import cells, grid, run_folder, sweep, tally, transfer
from mpmd_agents.training.settings import Settings
from mpmd_cli.main import main
from mpmd_cli.options import sources
from mpmd_gym import Instance, Line, MpmdError, Result
from mpmd_gym.support.parallel import Workers

pytestmark = pytest.mark.usefixtures("blank_pictures")

SMALL = ["--steps", 600, "--envs", 8, "--width", 8, "--episodes", 4, "--tune-on", 24, "--jobs", 1]
STUDY = ["sweep", "MPMD-Tree-v1", "--grid", "points=4,8", "--requests", 24, *SMALL]
STUDY += ["--score-on", "MPMD-Line-v1,MPMD-LowerBound-v1@points=8", "--hyper", "n_steps=16"]
TASKS = ["MPMD-Tree-v1 points=4", "MPMD-Tree-v1 points=8", "MPMD-Line-v1"]
TASKS += ["MPMD-LowerBound-v1 points=8"]
ABOVE_BEST_RULE = "2 distance from the best rule/percent above it, in validation"


class KilledError(BaseException):
    pass


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Three seeds at two sizes. It is killed once in training, and once in scoring."""
    from mpmd_gym.drawing import style

    out = tmp_path_factory.mktemp("study") / "sweep"
    words = [*map(str, STUDY), "--out", str(out)]
    calls = []

    def until_killed(work):
        def counted(*arguments):
            calls.append(work)
            if calls.count(work) == 3:
                raise KilledError
            return work(*arguments)

        return counted

    train, play = cells._train, transfer._play
    with pytest.MonkeyPatch.context() as patch:
        blank = style.encode(style.figure(1, 1), "png")
        patch.setattr(style, "encode", lambda *_, **__: blank)
        patch.setattr(cells, "_train", until_killed(train))
        patch.setattr(transfer, "_play", until_killed(play))
        for _ in range(2):
            with pytest.raises(KilledError):
                main(words)
        with pytest.raises(SystemExit) as stop:
            main(words)
    assert not stop.value.code
    assert (calls.count(train), calls.count(play)) == (6 + 1, 4 + 1)  # nothing else is done twice
    return out


def rows_of(path, **wanted):
    with path.open(newline="") as stream:
        rows = list(csv.DictReader(stream))
    return [row for row in rows if wanted.items() <= row.items()]


def runs_of(study, row=0):
    rows = json.loads((study / "summary.json").read_text())["rows"]
    return [study / name for name in rows[row]["runs"]]


def check_scores(study):
    summary = json.loads((study / "summary.json").read_text())
    assert list(summary["tasks"]) == TASKS
    assert [row["settings"] for row in summary["rows"]] == [{"points": 4}, {"points": 8}]
    page = (study / "report.html").read_text()
    for source, options in (("MPMD-Tree-v1", {"points": 8}), ("MPMD-Line-v1", {})):
        task = grid.spelled(source, options)
        runs = runs_of(study)
        alone = mpmd_agents.compare(
            source, [*runs, "tree"], requests=24, episodes=4, jobs=1, **options
        )
        ratios = [alone.ratio(str(run)) for run in runs]
        wanted = {"trained_on": TASKS[0], "scored_on": task}
        by_seed = rows_of(study / "scores-by-seed.csv", **wanted)
        assert [float(row["ratio"]) for row in by_seed] == ratios and len(set(ratios)) == 3
        (row,) = rows_of(study / "scores.csv", **wanted)
        low, mean, high = (float(row[key]) for key in ("ratio_low", "ratio", "ratio_high"))
        assert low < mean == pytest.approx(fmean(ratios)) and mean < high
        assert f"{mean:.3f} [{low:.3f}, {high:.3f}]" in page
        rules = rows_of(study / "scores.csv", trained_on="", scored_on=task)
        rules = {each["agent"]: float(each["ratio"]) for each in rules if each["cost"]}
        assert rules["tree"] == alone.ratio("tree") and "learned" not in rules
        assert float(row["percent"]) == pytest.approx(100 * (mean / min(rules.values()) - 1))
    assert "--requests does not apply to MPMD-LowerBound-v1" in page


def check_curves(study):
    logs = [cells.logged(run) for run in runs_of(study)]
    for rule in ("tree", "immediate", "floor"):
        assert len({log[rule][RATIO][0, 1] for log in logs}) == 1
    curves = np.array([log["learned"][RATIO] for log in logs])
    rows = rows_of(study / "curves.csv", trained_on=TASKS[0], agent="learned")
    assert [int(row["step"]) for row in rows] == curves[0, :, 0].tolist()
    for key, pooled in {"ratio": np.mean, "least": np.min, "most": np.max}.items():
        assert [float(row[key]) for row in rows] == pytest.approx(pooled(curves[:, :, 1], axis=0))
    own = rows_of(study / "curves-by-seed.csv", trained_on=TASKS[0], seed="2")
    assert [float(row["ratio"]) for row in own] == pytest.approx(curves[2, :, 1])

    shown = [path.parent for path in study.rglob("*tfevents*")]
    assert len(shown) == len(set(shown))
    for name in ("tree", "floor", "mean"):
        assert sum(folder.name == name for folder in shown) == 2  # once for each size
    board = Dashboard(study / "tensorboard/MPMD-Tree-v1_points=4").logged()
    assert board["mean"][RATIO] == pytest.approx(curves.mean(axis=0))
    assert board["tree"][RATIO][:, 0].tolist() == [0, curves[0, -1, 0]]

    log = logs[1]
    best = min(log[name][RATIO][0, 1] for name in log.keys() - {"learned", "floor", "optimum"})
    above = 100 * (log["learned"][RATIO][:, 1] / best - 1)
    assert log["learned"][ABOVE_BEST_RULE][:, 1] == pytest.approx(above, abs=1e-3)
    shares = {tag.partition("/")[2]: x[-1, 1] for tag, x in log["learned"].items() if tag[0] == "6"}
    assert shares.keys() == {"match", "wait", "clear", "illegal"}
    assert shares["illegal"] == shares["clear"] == 0 < shares["match"] < 1
    assert shares["match"] + shares["wait"] == pytest.approx(1)


def check_as_one_entry(study):
    runs = list(map(str, runs_of(study, 1)))
    entry = f"{study}@points=8"
    agents = [str(study), *runs, "tree"]
    found = mpmd_agents.compare("MPMD-Line-v1", agents, episodes=5, requests=30, jobs=1)
    assert list(found.results)[:2] == [f"{study}@points=4", entry]
    score = found.to_dict()["agents"][entry]
    alone = [found.score(run) for run in runs]
    for key in ("cost", "ratio", "delay", "mean_wait"):
        assert score[key] == pytest.approx(fmean(each[key] for each in alone))
    assert score["seeds"]["ratios"] == pytest.approx([each["ratio"] for each in alone])
    assert "is the mean of 3 training seeds" in str(found)

    costs = np.array([[result.cost for result in found.results[run]] for run in runs])
    paired = costs.mean(axis=0) - [result.cost for result in found.results["tree"]]
    errors = [intervals.half_width(each) for each in (paired, costs.mean(axis=1))]
    low, high = score["versus_tree"]["ci"]
    assert (high - low) / 2 == pytest.approx(np.hypot(*errors)) and min(errors) > 0

    guarded = mpmd_agents.compare("MPMD-Line-v1", {"x": entry}, episodes=1, guard="tree", jobs=1)
    assert list(map(len, guarded.repeats.values())) == [2, 2] and "x+guard" in guarded.repeats
    with pytest.raises(MpmdError, match=r"choose with .*@points=4, @points=8"):
        mpmd_agents.compare("MPMD-Line-v1", f"{study}@points=5")
    with pytest.raises(MpmdError, match="holds runs, and is none itself"):
        mpmd_agents.load(study)


def check_on_the_benchmark(study):
    runs = list(map(str, runs_of(study, 1)))
    tasks = {name: suites.V1.tasks[name] for name in ("line", "tree")}
    suite = suites.V1._replace(tasks=tasks)
    found = scored({"ours": f"{study}@points=8"} | {x: x for x in runs}, suite, None, Workers(1))
    assert found.agents == ["ours", *runs]
    means = [fmean(found.ratio(task, run) for run in runs) for task in tasks]
    assert found.score("ours") == pytest.approx(geometric_mean(means))
    scores = np.array([found.score(run) for run in runs])
    low, high = found.to_dict()["scores_ci"].pop("ours")
    assert [low, high] == pytest.approx(intervals.over_seeds(scores))
    assert f"[{low:.3f}, {high:.3f}]" in str(found) and found.score_interval(runs[0]) is None


def check_run_by_itself(study, mpmd):
    """Its report's command trains the same policy."""
    run = runs_of(study)[2]
    command = (run / "report.html").read_text().rpartition("<pre>mpmd ")[2].partition("<")[0]
    assert "--validation-seed 0" in command
    again = mpmd.json(*command.split(), "--jobs", 1, "--out", "alone")
    assert again["agents"] == json.loads((run / "results.json").read_text())["agents"]


@pytest.mark.slow
def test_a_study(study, mpmd):
    """One test, so that the study is run in only one process."""
    check_scores(study)
    check_curves(study)
    check_as_one_entry(study)
    check_on_the_benchmark(study)
    check_run_by_itself(study, mpmd)
    assert mpmd.json(*STUDY, "--out", study)["trained"] == 0
    check_curves(study)


def test_settings_share_their_task_whatever_their_recipe(mpmd):
    words = ["sweep", "MPMD-Line-v1", "--grid", "algo=ppo,values", "--seeds", 1, "--requests", 24]
    found = mpmd.json(*words, "--score-on", "MPMD-Line-v1@group=3", *SMALL)
    ppo, values = (cells.logged(Path("sweeps", row["runs"][0])) for row in found["rows"])
    assert ppo["tree"][RATIO].tolist() == values["tree"][RATIO].tolist()
    assert ppo["learned"]["6 share of the actions/illegal"][-1, 1] > 0  # it has no mask
    assert 0 < values["learned"]["6 share of the actions/match"][-1, 1] < 1
    assert [row["scored_on"]["MPMD-Line-v1 group=3"] for row in found["rows"]] == [None, None]
    assert "MPMD-Line-v1 algo=values does not apply" in found["notes"][1]


def test_an_old_sweep_gets_a_report_that_says_what_its_curves_are_worth(mpmd, tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "stored/1/sweep", tmp_path / "old")
    words = "--seeds 0,1 --steps 2000 --envs 16 --width 4 --requests 20 --episodes 2 --tune-on 20"
    mpmd("sweep", "MPMD-Line-v0", *words.split(), "--out", "old")
    assert "1 run from before had other validation" in (tmp_path / "old/report.html").read_text()


def test_a_sweep_takes_the_recipe_of_a_single_run_unless_it_began_with_a_network(tmp_path):
    plan = grid.Plan(["MPMD-Line-v1"], {"arrivals": "bursts"}, [0, 1], {}, {})
    assert [cell.settings.algo for cell in sweep._planned(plan, tmp_path)] == ["values"] * 2
    old = Settings(seed=1)
    cell = cells.Cell(Source.open("MPMD-Line-v1", arrivals="bursts"), old, None, {})
    run_folder.create(tmp_path / cell.name, cell.source, old, None, overwrite=False)
    assert sweep._planned(plan, tmp_path)[1].name == cell.name


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--grid", "pionts=4,8"], "did you mean 'points'"),
        (["--grid", "lerning_rate=1,2"], "did you mean 'learning_rate'"),
        (["--grid", "seed=1,2"], "--seeds"),
        (["--score-on", "MPMD-Lane-v1"], "did you mean 'MPMD-Line-v1'"),
        (["--score-on", "MPMD-Line-v1@height=3"], "unknown argument 'height'"),
        (["--out", "."], "holds other work"),
    ],
)
def test_a_bad_sweep_fails_before_it_trains(mpmd, tmp_path, words, message):
    (tmp_path / "report.html").write_text("mine")
    assert message in mpmd.refuses("sweep", "MPMD-Tree-v1", *words)
    assert [path.name for path in tmp_path.iterdir()] == ["report.html"]


def test_sources_to_score_on_may_have_options_with_commas():
    found = sources("MPMD-Line-v1@points=64,trips.csv,MPMD-Tree-v1")
    assert found[0] == ("MPMD-Line-v1", {"points": "64,trips.csv"})  # there is no such file
    assert sources("a.csv@at=lat,lon@wait-cost=0.5,MPMD-Tree-v1") == [
        ("a.csv", {"at": "lat,lon", "wait_cost": 0.5}),
        ("MPMD-Tree-v1", {}),
    ]


def test_a_band_reads_every_curve_at_the_first_ones_steps():
    band = Band.of([np.array([(0, 4.0), (10, 2.0), (20, 1.0)]), np.array([(0, 2.0), (20, 3.0)])])
    assert np.array(band).tolist() == [[0, 10, 20], [3, 2.25, 2], [2, 2, 1], [4, 2.5, 3]]


def test_independent_errors_add_as_squares():
    assert intervals.widened([7, 13], 10, 4) == [5, 15]
    assert intervals.widened([7, 13], 10, 4, least=6) == [6, 15]
    assert intervals.half_width(np.array([1.0, 2, 3])) == pytest.approx(
        stats.t.ppf(0.975, 2) / 3**0.5
    )
    assert intervals.half_width(np.array([1.0])) == 0


def test_the_shares_of_the_actions():
    counted = tally.Tally(["match", "match", "wait"])
    masks = np.array([[1, 0, 1]] * 2, bool)
    counted.add(np.array([0, 1]), masks)
    counted.add(np.array([0, 2]), masks)
    assert counted.taken() == {"match": 0.75, "wait": 0.25, "illegal": 0.25}
    assert counted.taken() == {}
    instance = Instance(Line([0, 1]), [0, 1, 0], [0, 1, 5], penalty=1)
    result = Result(1, 3, 1, np.array([1, 0, -1]), np.array([2.0, 2, 5]))
    assert tally.of_moves([instance], [result]) == {"match": 0.25, "wait": 0.5, "clear": 0.25}
