import os
import signal
import subprocess
import sys
import time

import pytest

from mpmd_gym.support import progress

STUCK = """
import click, itertools
from mpmd_cli.main import cli, main
cli.add_command(click.Command("stuck", callback=lambda: print(flush=True) or {}))
main()
"""


@pytest.mark.skipif(os.name != "posix", reason="it needs signals")
@pytest.mark.parametrize(
    ("work", "status"),
    [("sum(itertools.repeat(0))", -signal.SIGTERM), ("[0 for _ in itertools.count() if 0]", 130)],
)
def test_ctrl_c_ends_a_command_even_inside_native_code(work, status):
    words = [sys.executable, "-c", STUCK.format(work), "stuck"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as job:
        try:
            job.stdout.readline()
            time.sleep(0.3)
            job.send_signal(signal.SIGINT)
            assert job.communicate(timeout=60)[1].strip() == "stopped" and job.returncode == status
        finally:
            job.kill()


def test_a_long_step_shows_progress_without_a_terminal(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_FIRST_LINE", 0.01)
    seen, patience = "", time.monotonic() + 30
    with progress.shown(), progress.bar("Solving", None):
        while not seen and time.monotonic() < patience:
            time.sleep(0.01)
            seen = capsys.readouterr().err
    assert seen.startswith("Solving: still going")
