"""Builds with setuptools, and puts code that is compiled for this machine into a wheel.

An editable install leaves the compiling to `make`, or to the first use. So does any install if
MPMD_NO_COMPILE is set, or if compiling fails.
"""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

from setuptools import build_meta
from setuptools.build_meta import *  # noqa: F403 (the hooks that stay as they are)
from setuptools.command.build_py import build_py

ROOT = Path(__file__).resolve().parent
_NEEDED = {"cloudpickle", "gymnasium", "joblib", "numba", "numpy", "pymatching", "scipy"}
_MOST_SECONDS = 1_800


def _compiles() -> bool:
    return not os.environ.get("MPMD_NO_COMPILE")


def get_requires_for_build_wheel(config_settings: dict | None = None) -> list[str]:
    """Those of the package's own dependencies that compiling imports."""
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    needed = [each for each in listed if re.split("[<>=]", each)[0] in _NEEDED and _compiles()]
    return build_meta.get_requires_for_build_wheel(config_settings) + needed


class BuildPy(build_py):
    def run(self) -> None:
        if self.editable_mode:
            return super().run()
        shutil.rmtree(self.build_lib, ignore_errors=True)  # or an earlier build's files would stay
        super().run()
        if _compiles():
            _compile_into(Path(self.build_lib, "mpmd_gym", "_compiled").resolve())
        return None


def _compile_into(folder: Path) -> None:
    """It runs from the source tree, so it reuses whatever has been compiled there."""
    folder.mkdir()
    path = [str(ROOT / part) for part in ("", "baselines", "agents")]
    path += filter(None, [os.environ.get("PYTHONPATH")])
    settings = os.environ | {"PYTHONPATH": os.pathsep.join(path)}
    command = [sys.executable, "-B", "-m", "mpmd_agents.compiling", str(folder)]
    try:
        subprocess.run(command, env=settings, check=True, timeout=_MOST_SECONDS)
    except (OSError, subprocess.SubprocessError):
        print("mpmd-gym could not be compiled now, and will be at its first use", file=sys.stderr)
