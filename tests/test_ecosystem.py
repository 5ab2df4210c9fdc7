"""Other trainers and tools. `make test-ecosystem` installs them."""

import shutil

import gymnasium as gym
import numpy as np
import pytest

import mpmd_agents
from test_manual import ROOT, run_blocks

pytestmark = pytest.mark.ecosystem


@pytest.fixture(autouse=True)
def datasets(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "datasets"))


def test_the_manuals_snippets(mpmd, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    text = (ROOT / "docs/queue.md").read_text()
    assert text.count("<!-- ecosystem -->") == 3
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
