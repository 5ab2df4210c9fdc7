import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
LAYERS = ["mpmd_gym", "baselines/mpmd_baselines", "agents/mpmd_agents", "mpmd_cli"]


def test_an_installed_copy_works_beside_a_users_own_agents_and_baselines(tmp_path):
    source, site, home = tmp_path / "source", tmp_path / "site", tmp_path / "home"
    shutil.copytree(
        ROOT,
        source,
        ignore=shutil.ignore_patterns(".*", "runs", "data", "build", "__pycache__", "*.egg-info"),
    )
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", site, source],
        check=True,
    )
    assert sorted(path.name for path in site.glob("mpmd_*[!o]")) == sorted(
        Path(layer).name for layer in LAYERS
    )
    shipped, built = (
        {path.relative_to(folder) for path in folder.rglob("*.npz")}
        for folder in (ROOT / "agents/mpmd_agents", site / "mpmd_agents")
    )
    assert shipped == built and len(built) > 6
    for name in ("agents", "baselines"):
        (home / name).mkdir(parents=True)
        (home / name / "__init__.py").write_text("raise SystemExit('the wrong package')")

    def python(*words):
        environment = os.environ | {"PYTHONPATH": str(site)}
        return subprocess.run(
            [sys.executable, *words],
            cwd=home,
            env=environment,
            check=True,
            stdout=subprocess.PIPE,
            text=True,
        ).stdout

    assert python("-c", "import mpmd_agents; print(mpmd_agents.__file__)").startswith(str(site))
    found = python(
        "-m",
        "mpmd_cli",
        "compare",
        "MPMD-Tree-v0",
        "--agents",
        "stilts",  # which has the least to compile
        "--episodes",
        "2",
        "--json",
    )
    assert list(json.loads(found)["agents"]) == ["stilts"]
