"""A run's files after a hard stop, a bad disk or a careless edit."""

import json
import shutil
from pathlib import Path

import pytest
import torch
from tensorboard.backend.event_processing.plugin_event_accumulator import EventAccumulator

from mpmd_agents.reporting.tensorboard import RATIO, Dashboard
from mpmd_agents.training import checkpoint, run_folder
from mpmd_gym import MpmdError

STORED = Path(__file__).parents[1] / "stored/2/run"


@pytest.fixture
def run(tmp_path):
    return shutil.copytree(STORED, tmp_path / "run")


def test_a_checkpoint_with_a_flipped_bit_or_a_missing_part_is_refused(run):
    path = run / "checkpoint.pt"
    content, state = bytearray(path.read_bytes()), torch.load(path)
    weights = max(state["network"].values(), key=torch.numel)
    content[content.index(weights.numpy().tobytes()[:32]) + 3] ^= 0x40
    path.write_bytes(content)
    with pytest.raises(MpmdError, match="is damaged"):
        checkpoint.read(path)
    torch.save(state | {"steps": None}, path)
    with pytest.raises(MpmdError, match="is damaged"):
        checkpoint.read(path)


def spoilt(data, junk):
    """Each copy in which one part is junk."""
    for key, value in data.items() if isinstance(data, dict) else ():
        for other in (junk, *spoilt(value, junk)):
            yield data | {key: other}


@pytest.mark.parametrize("junk", [None, [1], {"a": 1}, "text", -1.5])
@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("run.json", lambda run: run_folder.reopen(run, None, {}, {})),
        ("results.json", lambda run: run_folder.results(run)["agents"]["learned"]["cost"] + 0),
    ],
)
def test_junk_in_any_field_is_harmless_or_gets_a_message(run, name, read, junk):
    refused = 0
    for data in spoilt(json.loads((run / name).read_text()), junk):
        (run / name).write_text(json.dumps(data))
        try:
            read(run)
        except MpmdError:
            refused += 1
    assert refused > 2


def test_curves_do_not_double_back_after_a_hard_stop(tmp_path):
    for resumed_at, steps in ((None, [0, 100, 200, 300]), (100, [200, 300, 400])):
        dashboard = Dashboard(tmp_path, resumed_at)
        for step in steps:
            dashboard.scalars("learned", step, {RATIO: 1.0})
        dashboard.flush()
    events = EventAccumulator(str(tmp_path / "learned"), tensor_size_guidance={"scalars": 0})
    assert [each.step for each in events.Reload().Tensors(RATIO)] == [0, 100, 200, 300, 400]
    assert dashboard.curves()["learned"][:, 0].tolist() == [0, 100, 200, 300, 400]
