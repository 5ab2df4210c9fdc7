import errno
import json
import os
import pickle
import signal
import subprocess
import sys
import time
import zipfile

import numpy as np
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import mpmd_agents
import mpmd_gym
from mpmd_agents.policies.policy import Policy
from mpmd_agents.policies.pretrained import FOLDER
from mpmd_agents.reporting.tensorboard import END_RATIOS, HARD_RATIO, RATIO
from mpmd_agents.training import models, run_folder
from mpmd_agents.training.recipes.shaped import ShapedEnv
from mpmd_agents.training.settings import ALGORITHMS, Settings
from mpmd_gym import MpmdError, workload
from mpmd_gym.support import files

pytestmark = pytest.mark.usefixtures("blank_pictures")

QUICK = ["--envs", 16, "--requests", 32, "--episodes", 3, "--tune-on", 32, "--jobs", 1]


def curve(folder, tag, run="learned"):
    events = EventAccumulator(str(folder / "tensorboard" / run), {"scalars": 0}).Reload()
    return [(event.step, event.value) for event in events.Scalars(tag)]


def test_a_policy_really_learns(mpmd, tmp_path):
    found = mpmd.json(
        "train", "--steps", 300_000, "--episodes", 40, "--tune-on", 500, "--out", "run", "--jobs", 1
    )
    cost = {name: score["cost"] for name, score in found["agents"].items()}
    assert cost["learned"] < 0.87 * cost["tree"] and cost["learned"] < cost["greedy"]
    run = tmp_path / "run"
    assert json.loads((run / "results.json").read_text()) == found
    assert (
        mpmd.json("compare", "MPMD-Tree-v0", "--agents", "run", "--episodes", 40)["agents"]["run"][
            "cost"
        ]
        == cost["learned"]
    )
    assert list(found["conditions"]) == ["settle", "hidden", "lower-bound"]
    for name, condition in found["conditions"].items():
        assert condition["end"] == ("settle" if name == "settle" else "hidden")
    hidden = found["conditions"]["hidden"]["agents"]
    assert cost["learned"] < hidden["learned"]["cost"] < 0.9 * hidden["tree"]["cost"]
    points, (steps, hidden) = (
        dict(curve(run, RATIO)),
        np.transpose(curve(run, END_RATIOS["hidden"])),
    )
    both = (settled := np.array([points[step] for step in steps])) + hidden
    assert Policy.load(run).about["steps"] == steps[both.argmin()]
    assert steps[0] == 0 and settled[0] > 1.2 * settled[-1]
    assert (
        len(curve(run, RATIO, "tree"))
        == len(points)
        > len(curve(run, HARD_RATIO))
        == len(steps)
        > 10
    )
    assert len(curve(run, "2 cost per episode/all together")) == len(points)
    for figure in ("return of a training episode", "steps a second"):
        assert curve(run, f"5 trainer/{figure}")
    assert "hidden end" in (run / "report.html").read_text()
    assert "torch" in json.loads((run / "run.json").read_text())["versions"]
    assert "mpmd train MPMD-Tree-v1 --steps 300000" in (run / "report.html").read_text()


@pytest.mark.parametrize("algo", [each for each in ALGORITHMS if each not in ("prices", "values")])
def test_a_seed_gives_one_policy_and_numpy_plays_it_as_torch_does(algo):
    def trained(seed):
        env = ShapedEnv(16, workload("MPMD-Line-v0", requests=32), "hidden")
        with models.repeatable_torch():
            return models.build(Settings(algo, seed=seed), env).learn(5_000)

    model = trained(0)
    first, again, other = (models.export(each, {}) for each in (model, trained(0), trained(1)))
    np.testing.assert_equal(first.actor, again.actor)
    assert not np.array_equal(first.actor[0][0], other.actor[0][0])
    observation, masks = model.env.reset(), model.env.action_masks()
    expected, _ = model.predict(
        observation, deterministic=True, **({"action_masks": masks} if first.masked else {})
    )
    assert first.choose_all(observation, masks).tolist() == expected.tolist()


def test_settings_from_a_file_and_no_overwriting(mpmd, tmp_path):
    (tmp_path / "c.toml").write_text(
        'algo = "dqn"\nsteps = 99\n[hyper]\ngamma = 0.9\nbatch_size = 8\n'
    )
    words = [
        "train",
        "--config",
        "c.toml",
        "--steps",
        500,
        "--hyper",
        "batch_size=16",
        "--out",
        "run",
        *QUICK,
    ]
    mpmd(*words)
    settings = json.loads((tmp_path / "run/run.json").read_text())["settings"]
    assert (
        settings["algo"],
        settings["steps"],
        settings["hyper"]["gamma"],
        settings["hyper"]["batch_size"],
    ) == ("dqn", 500, 0.9, 16)
    assert "already holds a run" in mpmd.refuses(*words)
    assert "was started with --steps 500" in mpmd.refuses(
        "train", "--resume", "--out", "run", "--steps", 600
    )
    assert "is not a run" in mpmd.refuses("train", "--out", ".", "--overwrite")


def test_fine_tuning_on_a_log(mpmd, tmp_path):
    rng = np.random.default_rng(0)
    (tmp_path / "log.csv").write_text(
        "time,rating\n" + "".join(f"{i},{rng.integers(50)}\n" for i in range(200))
    )
    log = ["log.csv", "--wait-cost", 1]
    found = mpmd.json(
        "train",
        *log,
        "--from",
        "pretrained",
        "--steps",
        1_000,
        "--hyper",
        "learning_rate=0",
        "--out",
        "run",
        *QUICK,
    )
    assert found["agents"]["learned"]["cost"] == found["agents"]["pretrained"]["cost"]
    assert any("scores come from rows 137" in note for note in found["notes"])
    assert "rows 137" in mpmd("compare", *log, "--agents", "run", "--requests", 32).out
    assert (
        "trained on some of the scored period"
        in mpmd("compare", *log, "--agents", "run", "--requests", 100).out
    )


def assert_resumes(mpmd, run, steps):
    before = torch.load(run / "checkpoint.pt")
    assert before["steps"] < steps and not (run / "results.json").exists()
    mpmd("train", "--resume", "--out", run)
    after, rates = torch.load(run / "checkpoint.pt"), curve(run, "5 trainer/learning_rate")
    assert steps <= after["steps"] < steps + 1_024
    assert after["optimiser"]["state"][0]["step"] == after["steps"] / 1_024 * 3
    assert [rate for _, rate in rates[:-1]] == pytest.approx(
        [2e-3 * (1 - step / steps) for step, _ in rates[:-1]], abs=1e-7
    )
    logged = [step for step, _ in curve(run, RATIO)]
    assert 0 < min(np.diff(logged)) <= max(np.diff(logged)) <= 16_384


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_resuming_after_a_signal(mpmd, tmp_path, how):
    words = [sys.executable, "-m", "mpmd_cli", "train", "--steps", 24_000, "--out", "run", *QUICK]
    with subprocess.Popen(
        list(map(str, words)),
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        path = tmp_path / "run/checkpoint.pt"
        written = None
        while process.poll() is None:
            is_new = path.exists() and written != (written := path.stat().st_mtime_ns)
            if is_new and torch.load(path)["steps"]:
                break
            time.sleep(0.02)
        process.send_signal(how)
        said = process.stderr.read()
    assert "Traceback" not in said and ("--resume --out run" in said) == (how == signal.SIGINT)
    assert_resumes(mpmd, tmp_path / "run", 24_000)


def test_resuming_after_a_full_disk(mpmd, tmp_path, monkeypatch):
    sync = os.fsync

    def fill_up(descriptor):
        path = tmp_path / "run/checkpoint.pt"
        if list(path.parent.glob(".checkpoint*")) and path.exists() and torch.load(path)["steps"]:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        sync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(files.os, "fsync", fill_up)
        assert (
            "No space left"
            in mpmd("train", "--steps", 24_000, "--out", "run", *QUICK, status=1).err
        )
    assert not list((tmp_path / "run").glob(".*"))
    assert_resumes(mpmd, tmp_path / "run", 24_000)


class Trap:
    def __reduce__(self):
        return open, ("sprung", "w")


def test_loading_runs_no_code(mpmd, tmp_path):
    mpmd("train", "--steps", 10, "--out", "run", *QUICK)
    with zipfile.ZipFile(tmp_path / "run/policy.npz") as archive:
        head = archive.read("policy.json")
    np.savez(tmp_path / "array.npz", actor_0_weights=np.array([Trap()]))
    with zipfile.ZipFile(tmp_path / "array.npz", "a") as archive:
        archive.writestr("policy.json", head)
    (tmp_path / "pickle.npz").write_bytes(pickle.dumps(Trap()))
    torch.save({"format": 1, "steps": Trap()}, tmp_path / "run/checkpoint.pt")
    for name in ("array.npz", "pickle.npz"):
        with pytest.raises(MpmdError, match="is no policy"):
            mpmd_agents.load(name)
    assert "damaged" in mpmd("train", "--resume", "--out", "run", status=1).err
    assert not (tmp_path / "sprung").exists()


def test_a_folder_in_use_is_left_alone(mpmd, tmp_path):
    mpmd("train", "--steps", 10, "--out", "run", *QUICK)
    with run_folder.locked(tmp_path / "run"):
        for how in ("--overwrite", "--resume"):
            assert "still going" in mpmd.refuses(
                "train", "--steps", 10, "--out", "run", how, *QUICK
            )
    assert (tmp_path / "run/results.json").exists()


def test_numpy_numbers_are_plain_numbers(tmp_path):
    def trained(number):
        small = {
            "steps": number(64),
            "envs": number(4),
            "episodes": number(2),
            "tune_on": number(20),
        }
        options = {"requests": number(20)}
        return mpmd_agents.train(
            "MPMD-Line-v0",
            tmp_path / number.__name__,
            options=options,
            seed=number(1),
            jobs=1,
            **small,
        )[1].to_dict()

    assert trained(np.int64) == trained(int)
    first, second = (
        mpmd_agents.compare("MPMD-Line-v0", "greedy", episodes=2, seed=seed)
        for seed in (np.int64(1), 1)
    )
    assert first.to_dict() == second.to_dict()


def test_starting_policies(mpmd, tmp_path):
    start = Policy.load(FOLDER / "unsigned.npz")
    (tmp_path / "c.toml").write_text('from = "narrow.npz"\nsteps = 10\n')
    start.critic = [
        (np.zeros((start.interface.size, 3)), np.zeros(3)),
        (np.zeros((3, 1)), np.zeros(1)),
    ]
    start.save("narrow.npz")
    start.critic = start.critic[:1]
    start.save("misshapen.npz")
    assert "is damaged" in mpmd.refuses("train", "--from", "misshapen.npz")
    assert "leave out --width" in mpmd.refuses("train", "--config", "c.toml", "--width", 8)
    assert not (tmp_path / "runs").exists()
    assert "start" in mpmd.json("train", "--config", "c.toml", *QUICK)["agents"]


@pytest.mark.parametrize(
    "flags",
    [
        "--group 3 --set actions=queue",
        "--group 3 --from pretrained",
        "--penalty 1 --patience 0.5 --max-wait 1",
    ],
)
def test_a_run_on_a_variant_plays_live(mpmd, flags):
    small = "--steps 64 --envs 4 --requests 12 --episodes 2 --tune-on 12 --jobs 1 --out run"
    found = mpmd.json("train", "MPMD-Line-v0", *flags.split(), *small.split())
    assert list(found["conditions"]) == ["settle", "hidden"] and "worth" in found["agents"]
    assert any("no competitive ratio is proved" in note for note in found["notes"])
    policy, size = mpmd_agents.load("run"), 3 if "group" in flags else 2
    matcher = mpmd_gym.Matcher(policy, penalty=5, max_wait=9, group=size)
    for i in range(20):
        matcher.submit(i, i % 4, i)
    matcher.save("queue.json")
    outcomes = matcher.poll(99)
    assert mpmd_gym.Matcher.load("queue.json", mpmd_agents.load("run")).poll(99) == outcomes
    assert sorted(id for each in outcomes for id in each.ids) == list(range(20))
    with pytest.raises(mpmd_gym.MpmdError, match=r"no r\w+ for (pairs|groups)"):
        mpmd_gym.Matcher(policy, group=5 - size)
