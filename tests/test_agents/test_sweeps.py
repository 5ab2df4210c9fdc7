import json
import re
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from scipy import stats

from mpmd_gym.support.parallel import Workers

pytestmark = pytest.mark.usefixtures("blank_pictures")

SWEEP = ["sweep", "MPMD-Line-v0", "--grid", "points=4,8", "--score-on", "MPMD-Plane-v1"]
SWEEP += ["--steps", 1_000, "--envs", 16, "--requests", 32, "--episodes", 3, "--tune-on", 32]


@pytest.fixture
def cluster(tmp_path_factory):
    """A scheduler and two worker processes on loopback, each worker in an empty folder of its
    own."""
    import distributed

    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as scheduler:
        words = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            scheduler.scheduler_address,
            "--no-nanny",
            "--nthreads",
            "2",
        ]
        words += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        folders = [tmp_path_factory.mktemp("worker") for _ in range(2)]
        workers = [
            subprocess.Popen([*words, "--name", str(i)], cwd=folder)
            for i, folder in enumerate(folders)
        ]
        try:
            with distributed.Client(scheduler, set_as_default=False) as client:
                client.wait_for_workers(2, timeout=120)
            yield scheduler, workers, folders
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_sweep_locally_and_on_a_cluster_that_loses_a_worker(mpmd, tmp_path, cluster):
    scheduler, workers, folders = cluster
    assert mpmd.json(*SWEEP, "--seeds", 0, "--jobs", 1)["trained"] == 2
    local = mpmd.json(*SWEEP, "--seeds", "0,1", "--jobs", 1)
    assert local["trained"] == 2 and len(local["rows"]) == 2
    row = local["rows"][0]
    costs = [
        json.loads((tmp_path / "sweeps" / run / "results.json").read_text())["agents"]["learned"][
            "cost"
        ]
        for run in row["runs"]
    ]
    assert row["cost"] == np.mean(costs) and costs[0] != costs[1]
    assert row["cost_ci"] == pytest.approx(stats.ttest_1samp(costs, 0).confidence_interval())

    def kill_a_busy_worker():
        deadline = time.monotonic() + 120
        while time.monotonic() < deadline:
            for worker in list(scheduler.scheduler.workers.values()):
                if worker.processing:
                    return workers[int(worker.name)].kill()
            time.sleep(0.05)
        return None

    killer = threading.Thread(target=kill_a_busy_worker, daemon=True)
    killer.start()
    remote = mpmd.json(
        *SWEEP, "--seeds", "0,1", "--out", "remote", "--scheduler", scheduler.scheduler_address
    )
    assert sum(worker.poll() is not None for worker in workers) == 1
    assert remote["trained"] == 4 and remote["rows"] == local["rows"]
    for table in (tmp_path / "sweeps").glob("*.csv"):
        assert table.read_bytes() == (tmp_path / "remote" / table.name).read_bytes()
    assert not any(list(folder.rglob("*.npz")) for folder in folders)

    (tmp_path / "only_here.py").write_text(
        "from mpmd_baselines.windows.greedy import Greedy\nclass Mine(Greedy): pass\n"
    )
    words = ["compare", "MPMD-Plane-v0", "--agents", "tree,only_here:Mine", "--episodes", 3]
    assert mpmd.json(*words, "--scheduler", scheduler.scheduler_address) == mpmd.json(*words)


def test_an_empty_cluster_says_so_and_a_lost_one_is_named():
    words = [sys.executable, "-m", "distributed.cli.dask_scheduler", "--host", "127.0.0.1"]
    words += ["--port", "0", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as scheduler:
        try:
            address = next(
                m[0] for line in scheduler.stderr if (m := re.search(r"tcp://\S+", line))
            )
            words = ["compare", "MPMD-Line-v0", "--agents", "greedy", "--scheduler", address]
            job = subprocess.Popen(
                [sys.executable, "-m", "mpmd_cli", *words], stderr=subprocess.PIPE, text=True
            )
            waiting = next(line for line in job.stderr if " after " not in line)
        finally:
            scheduler.kill()
    said = re.sub(r".* after \d+ s\n", "", job.communicate(timeout=120)[1])  # without the progress
    assert "has no workers" in waiting and job.returncode == 1
    assert said.startswith("error: the Dask scheduler") and said.count("\n") == 1, said


def test_a_tasks_own_timeout_is_not_taken_for_a_lost_scheduler():
    import distributed

    def task():
        raise TimeoutError("the task's own")

    settings = {"n_workers": 1, "processes": False, "protocol": "tcp", "dashboard_address": None}
    with (
        distributed.LocalCluster(host="127.0.0.1", **settings) as cluster,
        pytest.raises(TimeoutError, match="the task's own"),
    ):
        Workers(scheduler=cluster.scheduler_address).map([task], "Working")
