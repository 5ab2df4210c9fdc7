"""Other trainers and tools. `make test-ecosystem` installs them."""

import re
import shutil
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest

import mpmd_agents
from test_manual import ROOT, run_blocks
from test_packaging import SMALL_USES, copy_of_project, small_install

pytestmark = pytest.mark.ecosystem


@pytest.fixture(autouse=True)
def datasets(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "datasets"))


def test_the_manuals_snippets(mpmd, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    text = (ROOT / "docs/queue.md").read_text()
    assert text.count("<!-- ecosystem -->") == 2
    run_blocks(text, mpmd, tmp_path, "ecosystem")
    words = ["demonstrate", "MPMD-Tree-v0", "--dataset"]
    assert "exists" in mpmd.refuses(*words, "mpmd/tree-v0")
    assert "no dataset id" in mpmd.refuses(*words, "../tree")


def test_a_dataset_holds_the_demonstrations():
    import minari

    shown = mpmd_agents.demonstrate("MBPMD-Line-v0", "tree", 2, requests=30)
    mpmd_agents.to_minari(shown, "mpmd/line-v0")
    for ours, stored in zip(shown, minari.load_dataset("mpmd/line-v0"), strict=True):
        np.testing.assert_equal(stored.observations, ours.observations)
        np.testing.assert_equal((stored.actions, stored.rewards), (ours.actions, ours.rewards))
        assert stored.terminations.nonzero()[0].tolist() == [len(ours.actions) - 1]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("actions", ["candidates", "queue"])
def test_minaris_collector_records_the_infos(actions):
    import minari

    env = minari.DataCollector(
        gym.make("MPMD-Tree-v0", actions=actions, requests=20), record_infos=True
    )
    info, done = env.reset(seed=0)[1], False
    while not done:
        _, _, done, _, info = env.step(env.action_space.sample(info["action_mask"]))
    (episode,) = env.create_dataset("mpmd/random-v0")
    assert episode.infos["cost"][-1] == pytest.approx(-episode.rewards.sum())


def test_the_notebook(tmp_path):
    import nbclient
    import nbformat

    notebook = nbformat.read(ROOT / "examples/tour.ipynb", 4)
    nbclient.execute(notebook, cwd=str(tmp_path))
    outputs = [each for cell in notebook.cells for each in cell.get("outputs", ())]
    assert any("image/png" in each.get("data", {}) for each in outputs)
    printed = "".join(each.get("text", "") for each in outputs)
    worst = dict(re.findall(r"(\w+) can be made to pay (\S+)", printed))
    assert float(worst["learned"]) > float(worst["tree"]) > float(worst["robust"])


def test_the_readmes_training_beats_greedy():
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    exec(code, names := {})
    assert names["found"].change("ours", "greedy")["percent_ci"][1] < 0


def test_the_small_install(tmp_path):
    source = copy_of_project(tmp_path / "source")
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "small"], check=True)
    python = tmp_path / "small/bin/python"
    for command in small_install():
        subprocess.run([python, "-m", *command, "--quiet"], cwd=source, check=True)
    subprocess.run([python, "-c", SMALL_USES], cwd=tmp_path, check=True)
    assert not list((tmp_path / "small").glob("lib/*/site-packages/torch"))
