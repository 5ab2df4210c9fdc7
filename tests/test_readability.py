"""What a stranger relies on to find the way: docstrings, typed records, and the manual's trails."""

import ast
import doctest
import inspect
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

import mpmd_agents
import mpmd_baselines
import mpmd_gym
from mpmd_baselines.windows import timing
from mpmd_baselines.work_function import strategy
from mpmd_gym.actions import policy_rule
from mpmd_gym.engine import interface, loop
from mpmd_gym.problem.variant import FIELDS, Packed
from mpmd_gym.support.compiled.records import Floats, Int32, Record, Rows, array, blank

ROOT = Path(__file__).resolve().parents[1]
PUBLIC = {
    name: getattr(package, name)
    for package in (mpmd_gym, mpmd_baselines, mpmd_agents)
    for name in package.__all__
    if name != "Move"  # which is a union of types
}
GENERIC = [
    value
    for module in (interface, loop, policy_rule, timing, strategy)
    for value in vars(module).values()
    if getattr(getattr(value, "source", None), "versions", None)
    and value.__module__ == module.__name__
]
WITH_EXAMPLES = [name for name, value in PUBLIC.items() if ">>>" in value.__doc__]


def described(value):
    """The names under "Args:", in its own docstring and those of its base classes."""
    texts = [inspect.getdoc(each) or "" for each in getattr(value, "__mro__", [value])]
    return set(re.findall(r"^    \**(\w+): ", "\n".join(texts), re.MULTILINE))


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_describes_its_arguments_and_its_result(name):
    value = PUBLIC[name]
    assert value.__doc__
    if name not in ("MpmdError", "AgentError", "Comparison"):  # users do not make these
        assert set(inspect.signature(value).parameters) <= described(value)
    if inspect.isfunction(value) and inspect.signature(value).return_annotation is not None:
        assert "Returns:" in value.__doc__


def test_the_main_names_have_examples():
    main = {"Agent", "Instance", "Matcher", "compare", "load", "optimum", "play", "workload"}
    assert main <= set(WITH_EXAMPLES)


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_an_example_gives_what_it_shows(name):
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, 0)
    assert not doctest.DocTestRunner().run(example).failed


@pytest.mark.parametrize("function", GENERIC, ids=lambda function: function.__name__)
def test_a_generic_function_lists_its_versions(function):
    versions = {each.source.name for each in function.source.versions.values()}
    listed = function.__doc__.partition("Versions:")[2].split()
    assert set(listed) == {name for name in versions if name.startswith("mpmd_")}


def test_a_records_layout_follows_its_class():
    class Inner(Record):
        small: Int32
        flag: bool

    class Outer(Inner):
        grid: Floats = array(2, 3)
        parts: Rows[Inner] = array(4)

    inner = [("small", "i4"), ("flag", "?")]
    fields = [*inner, ("grid", "f8", (2, 3)), ("parts", np.dtype(inner, align=True), (4,))]
    assert Outer.dtype == np.dtype(fields, align=True)
    assert blank(Outer, 5, 2)["parts"]["small"].shape == (5, 2, 4)
    assert Packed.dtype.names == (*FIELDS, "is_in_paper")


def test_mypy_finds_a_misspelt_field(tmp_path):
    (tmp_path / "rule.py").write_text(
        "from mpmd_gym.support.compiled.records import Record, Rows\n"
        "class Note(Record):\n"
        "    point: int\n"
        "def read(one: Note, rows: Rows[Note]) -> int:\n"
        "    return one.pont + rows[0].poin + sum(each.oint for each in rows[:2]) + one.point\n"
    )
    command = [sys.executable, "-m", "mypy", "--follow-imports=skip", "--cache-dir", tmp_path]
    command += [tmp_path / "rule.py", "mpmd_gym/support/compiled/records.py"]
    printed = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False).stdout
    assert re.findall(r'has no attribute "(\w+)"', printed) == ["pont", "poin", "oint"]


@pytest.mark.parametrize(
    ("heading", "folder"), [("One step", "mpmd_gym"), ("One training run", "agents/mpmd_agents")]
)
def test_the_trails_in_the_manual_name_functions_that_exist(heading, folder):
    trail = (ROOT / "docs/architecture.md").read_text().split(f"## {heading}")[1].split("\n## ")[0]
    rows = re.findall(r"^\|[ \d]*\| `(\S+\.py)` \| (.*?) \|", trail, re.MULTILINE)
    assert len(rows) > 10
    for path, names in rows:
        for name in re.findall(r"`(.*?)`", names):
            nodes = [ast.parse((ROOT / folder / path).read_text())]
            for part in name.split("."):
                nodes = [x for node in nodes for x in node.body if getattr(x, "name", "") == part]
            assert nodes, (path, name)


def test_the_version_and_the_pythons_are_the_same_wherever_they_stand():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert f"\nversion: {project['version']}\n" in (ROOT / "CITATION.cff").read_text()
    first, beyond = map(int, re.findall(r"3\.(\d+)", project["requires-python"]))
    tested = re.findall(r'"3\.(\d+)"', (ROOT / ".github/workflows/test.yml").read_text())
    assert list(map(int, tested)) == list(range(first, beyond))
