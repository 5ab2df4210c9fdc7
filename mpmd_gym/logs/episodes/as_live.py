"""How a `Matcher` is set up to have a log's units and limits."""

from typing import TYPE_CHECKING, Any

from mpmd_gym.problem.metrics import Graph, Metric
from mpmd_gym.workloads.episodes import Live

if TYPE_CHECKING:
    from mpmd_gym.logs.episodes.log import Log


def of(log: "Log") -> Live:
    rules = log.rules
    has_metric = isinstance(log.space, Metric)
    is_trip = log.rows.to is not None
    width = log.rows.where.shape[1]
    norm = "manhattan" if is_trip and width == 1 else log.space
    if is_trip and (has_metric or norm == "euclidean"):
        return Live({}, obstacle="a live trip cannot have Euclidean ends, or ends on a graph")
    given: dict[str, Any] = {
        "norm": norm if not has_metric and (width > 1 or is_trip) else None,
        "wait_cost": log.wait_cost,
        "wait_cost_at": log.wait_cost_at,
        "signed": rules.signed,
        "penalty": rules.penalty,
        **rules.rules(),
        "patience": rules.patience,
        "period": log.period,
    }
    hints = [f"a place is {_place(log)}"]
    if rules.signed:
        hints.append(f"the sign is -1 for {log.sides[0]} and 1 for {log.sides[1]}")
    if rules.patience:
        hints.append("each request's patience goes to submit")
    if log.rows.issued is not None:
        hints.append("notices go to expect")
    arguments = {
        name: value for name, value in given.items() if value is not None and value is not False
    }
    return Live(arguments, has_metric, hints)


def _place(log: "Log") -> str:
    if isinstance(log.space, Metric):
        is_graph = isinstance(log.space, Graph)
        return (
            "a node that the log has"
            if is_graph
            else "an id's position in the workload's place_ids"
        )
    place = "a latitude and a longitude" if log.space == "great-circle" else log.distance_unit
    return place if log.rows.to is None else f"{place}, followed by the destination"
