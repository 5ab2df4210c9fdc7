"""From an env id, or from whatever a user has, to a workload."""

import inspect
import os
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from mpmd_gym.problem.instance import Instance
from mpmd_gym.problem.metric_forms import metric_of
from mpmd_gym.problem.metrics import Metric, as_metric
from mpmd_gym.problem.variant import RULES
from mpmd_gym.support import files
from mpmd_gym.support.checks import known_arguments, one_of, positive
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import named
from mpmd_gym.workloads import notices
from mpmd_gym.workloads.base import Fixed, Generated, Workload
from mpmd_gym.workloads.lower_bound import LowerBound
from mpmd_gym.workloads.sampled import Sampled
from mpmd_gym.workloads.spaces import Lines, Planes, Trees

CUSTOM = "MPMD-Custom-v1"
ADVERSARY = "MPMD-Adversary-v1"  # whose arrivals answer the agent, so it is not among ENVS
ADVERSARY_METRIC = (0, 2, 4, 6)  # its usual one, as positions on a line
_FAMILIES: dict[str, tuple[Callable[..., Any] | None, str]] = {
    "Tree": (Trees, "a new tree each episode"),
    "Line": (Lines, "new points on a line each episode"),
    "Plane": (Planes, "new points in a square each episode"),
    "LowerBound": (None, "the paper's hard distribution"),
}
_ABOUT = {
    f"{problem}-{family}": about + note
    for problem, note in (("MPMD", ""), ("MBPMD", ", with signs"))
    for family, (_, about) in _FAMILIES.items()
} | {"MPMD-Custom": "your own metric, graph, generator or log"}
ENVS = {f"{name}-v{version}": about for version in (1, 0) for name, about in _ABOUT.items()}
"""Both versions of an id have the same episodes. They differ in their actions."""


def is_v1(source: Any) -> bool:
    return isinstance(source, str) and source in ENVS and source.endswith("-v1")


def is_adversary(source: Any) -> bool:
    return isinstance(source, str) and source == ADVERSARY


def workload(source: Any, **options: Any) -> Workload:
    """Something to draw episodes from.

    Args:
        source: An env id, a log (a file or a DataFrame), an instance or its file, a metric, a
            graph, or a function from a seed to an instance.
        **options: The env's arguments, or the log's flags.

    Returns:
        A workload, whose `sample(seed)` gives an instance.

    Example:
        >>> from mpmd_gym import workload
        >>> instance = workload("MPMD-Line-v1", points=8, requests=100).sample(0)
        >>> instance.metric.size, len(instance)
        (8, 100)
    """
    return resolve(source, options)


def resolve(source: Any, options: dict[str, Any], also: Iterable[str] = ()) -> Workload:
    """`also` names the caller's own arguments, for the message about a misspelt one."""
    if is_adversary(source):
        known_arguments(options, _on_adversarys_metric, also=also)
        return _on_adversarys_metric(**options)
    if isinstance(source, str) and (source in ENVS or not _looks_like_a_file(source)):
        return _of_env(one_of("env or file", source, [*ENVS, ADVERSARY]), options, list(also))
    if isinstance(source, (str, os.PathLike)) and ".graphml" in Path(source).name.lower():
        return _of_env(CUSTOM, options | {"graph": source}, list(also))
    if isinstance(source, Metric) or hasattr(source, "is_multigraph"):
        known_arguments(options, Sampled, also=[*RULES, *also], but="space")
        return Sampled(as_metric(source), **options)
    if is_log(source):
        from mpmd_gym.logs.reader import read_log  # Polars is slow to import

        known_arguments(options, read_log, also=[*RULES, *also])
        return read_log(source, **options)
    if isinstance(source, (str, os.PathLike)):
        source = Instance.load(source)
    if isinstance(source, (Workload, Instance)) or callable(source):
        known_arguments(options, also=also)
        if isinstance(source, Workload):
            return source
        return Fixed(source) if isinstance(source, Instance) else Generated(source)
    raise MpmdError(
        f"a {type(source).__name__} is no workload; give a metric, a graph, an instance, "
        "a function from a seed to an instance, a log file or a DataFrame"
    )


def is_log(source: Any) -> bool:
    """A DataFrame is one, and so is any file but an instance's."""
    if isinstance(source, (str, os.PathLike)):
        return source not in (*ENVS, ADVERSARY) and not _is_instance_file(Path(source))
    return hasattr(type(source), "columns")


def _is_instance_file(path: Path) -> bool:
    """A .json file is one if it has an instance's keys, or begins with a format number."""
    if path.suffix.lower() != ".json":
        return False
    if not path.is_file():
        return True
    text = files.read_text(path)
    has_keys = re.search(r'"metric"\s*:\s*\{', text) and re.search(r'"(kind|format)"\s*:', text)
    return bool(has_keys or re.match(r'\s*\{\s*"format"\s*:\s*\d', text))


def _looks_like_a_file(source: str) -> bool:
    return os.path.exists(source) or "." in source or os.sep in source


def _on_graph(
    also: list[str], graph: Any, edge_ends: Any = None, edge_length: Any = None, **options: Any
) -> Workload:
    """Random arrivals at the nodes of a graph, or of its file."""
    if not isinstance(graph, (str, os.PathLike)) and edge_length is None:
        return resolve(graph, options, also)
    from mpmd_gym.logs.places.graph_files import read_graph

    notes: list[str] = []
    made = resolve(read_graph(graph, edge_ends, edge_length, notes).metric(), options, also)
    made.notes = notes
    return made


def _on_adversarys_metric(
    metric: Any = ADVERSARY_METRIC,
    tick: float = 1,
    requests: int | None = None,
    rate: float | None = None,
    arrivals: str = "poisson",
) -> Workload:
    """Random arrivals. The adversary's own depend on the agent, so no two would get the same."""
    positive("tick", tick)
    made = Sampled(metric_of(metric), requests=requests, rate=rate, arrivals=arrivals)
    made.notes = ["these episodes are random arrivals on the adversary's metric, not its own moves"]
    return made


def _of_env(env_id: str, options: dict[str, Any], also: list[str]) -> Workload:
    problem, family, _ = env_id.split("-")
    if not is_v1(env_id) and any(options.get(name) is not None for name in notices.ARGUMENTS):
        raise MpmdError(f"{env_id} has no notices; use {env_id[:-1]}1")
    if family == "Custom":
        if "workload" not in options and "graph" in options:
            return _on_graph(also, **options)
        if options.get("workload") is None:
            raise MpmdError(
                f"{env_id} needs workload= (a metric, a graph, a generator or a log), "
                f"or {named('graph')}"
            )
        rest = {name: value for name, value in options.items() if name != "workload"}
        return resolve(options["workload"], rest, also)
    space = _FAMILIES[family][0]
    signed = problem == "MBPMD"
    also = [*RULES, *also]
    if space is None:
        known_arguments(options, LowerBound, also=also, but="signed")
        return LowerBound(signed, **options)
    known_arguments(
        options, space, Sampled, also=also, but="space signed" if signed else "space signed block"
    )
    own = inspect.signature(space).parameters
    metrics = space(**{name: value for name, value in options.items() if name in own})
    return Sampled(
        metrics, signed, **{name: value for name, value in options.items() if name not in own}
    )
