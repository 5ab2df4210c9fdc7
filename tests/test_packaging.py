import json
import os
import re
import runpy
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).resolve().parents[1]
LAYERS = ["mpmd_gym", "baselines/mpmd_baselines", "agents/mpmd_agents", "mpmd_cli"]
FIRST_USES = """
import gymnasium as gym, numpy as np, mpmd_agents, mpmd_gym
for actions in ("candidates", "adaptive", "queue", "exact"):
    for options in ({}, {"penalty": 1}, {"group": 4}):
        if actions != "candidates" or "group" not in options:
            env = gym.make("MPMD-Line-v0", actions=actions, requests=40, **options)
            env.reset(seed=0)
            while not env.step(env.action_space.sample())[2]:
                pass
envs = gym.make_vec("MBPMD-Plane-v0", 200, actions="adaptive", requests=8)
envs.reset(seed=0)
for _ in range(1_040):
    envs.step(np.zeros(200, int))
for name in ("pretrained", "worth", "batch", "greedy"):
    mpmd_gym.Matcher(mpmd_agents.load(name))
for options in ({"group": 4}, {"penalty": 1, "patience": 1}, {"delay_power": 2}):
    mpmd_agents.compare("MPMD-Plane-v0", episodes=1, tune_on=40, requests=40, **options)
"""
SMALL_USES = """
import gymnasium as gym, mpmd_agents, mpmd_gym
gym.make_vec("MPMD-Tree-v1", 2).reset(seed=0)
print(mpmd_agents.compare("MBPMD-Plane-v1", episodes=1, tune_on=40, requests=40))
mpmd_gym.Matcher(mpmd_agents.load("pretrained")).submit(0, 0, 0)
"""


def small_install():
    """The README's commands."""
    return list(map(str.split, re.findall(r"(?m)^pip .*", (ROOT / "README.md").read_text())))


def hiding_all_but(libraries):
    """Code after which only ours, these libraries and what they require can be imported."""
    wanted = {"mpmd-gym"}
    todo = list(libraries)
    while todo:
        name = canonicalize_name(todo.pop())
        needs = map(Requirement, metadata.requires(name) or () if name not in wanted else ())
        todo += [each.name for each in needs if not each.marker or each.marker.evaluate()]
        wanted.add(name)
    owners = metadata.packages_distributions()
    hidden = [x for x in owners if wanted.isdisjoint(map(canonicalize_name, owners[x]))]
    assert {"torch", "polars", "tensorboard"} < set(hidden)
    return f"import sys; sys.modules.update(dict.fromkeys({hidden}))"


def test_the_small_install_has_all_that_its_uses_import():
    """`make test-ecosystem` really installs it. Here the other libraries are only hidden."""
    hiding = hiding_all_but(small_install()[0][4:])
    subprocess.run([sys.executable, "-c", hiding + SMALL_USES], check=True)


def install(source, site, **settings):
    """With this environment's libraries for the build, which would take long to fetch again."""
    flags = ["-q", "--no-deps", "--no-build-isolation", "--no-compile", "--target", site]
    command = [sys.executable, "-m", "pip", "install", *flags, source]
    subprocess.run(command, check=True, env=os.environ | settings)


def copy_of_project(source):
    left_out = shutil.ignore_patterns(".*", "runs", "data", "build", "__pycache__", "*.egg-info")
    return shutil.copytree(ROOT, source, ignore=left_out)


@pytest.mark.slow
def test_an_installed_copy_works_beside_a_users_own_agents_and_baselines(tmp_path):
    source, site, home = tmp_path / "source", tmp_path / "site", tmp_path / "home"
    copy_of_project(source)
    # A real build has only the libraries that it asks for.
    hiding = hiding_all_but(runpy.run_path(str(ROOT / "build_backend.py"))["_NEEDED"])
    when = "import sys\nif 'mpmd_agents.compiling' in sys.orig_argv: "
    (tmp_path / "sitecustomize.py").write_text(when + hiding)
    # One core will do, since the code is there, and need only be loaded.
    install(source, site, PYTHONPATH=str(tmp_path), LOKY_MAX_CPU_COUNT="1")
    assert list(site.rglob("*.nbc"))
    assert sorted(path.name for path in site.glob("mpmd_*[!o]")) == sorted(
        Path(layer).name for layer in LAYERS
    )
    shipped, built = (
        {path.relative_to(folder) for path in folder.rglob("*.npz")}
        for folder in (ROOT / "agents/mpmd_agents", site / "mpmd_agents")
    )
    assert shipped == built and len(built) > 6
    assert (site / "mpmd_agents/evaluation/mpmd-bench-v2.json").exists()
    for name in ("agents", "baselines"):
        (home / name).mkdir(parents=True)
        (home / name / "__init__.py").write_text("raise SystemExit('the wrong package')")

    def python(*words):
        environment = os.environ | {
            "PYTHONPATH": str(site),
            "NUMBA_CACHE_DIR": str(tmp_path / "cache"),
        }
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
        "--episodes",
        "2",
        "--tune-on",
        "500",
        "--json",
    )
    assert {"tree", "batch", "pretrained"} < set(json.loads(found)["agents"])
    python("-c", FIRST_USES)
    assert not (tmp_path / "cache").exists()  # so the install held all the code


def test_an_install_does_not_fail_where_compiling_does(tmp_path):
    source = copy_of_project(tmp_path / "source")
    (source / "agents/mpmd_agents/compiling.py").write_text("raise SystemExit(1)")
    install(source, tmp_path / "site")
    assert (tmp_path / "site/mpmd_gym/__init__.py").exists()
    assert not list((tmp_path / "site").rglob("*.nbc"))
