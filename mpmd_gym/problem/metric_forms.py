"""The forms in which a small metric can be written in a flag, a settings file or a stored run."""

import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from mpmd_gym.problem.instance import Instance
from mpmd_gym.problem.metrics import Line, Matrix, Metric, as_metric, from_dict
from mpmd_gym.support.errors import MpmdError


def metric_of(given: Any) -> Metric:
    """A metric or a graph; positions on a line, or rows of distances; or an instance file's metric.

    Positions may be a text, such as "0,2,4,6", and the other forms may be JSON.
    """
    if isinstance(given, (str, os.PathLike)):
        return _from_text(os.fspath(given))
    if isinstance(given, Mapping):
        return from_dict(given)
    if isinstance(given, (list, tuple, range, np.ndarray)):
        has_rows = len(given) > 0 and np.ndim(given[0]) > 0
        return Matrix(given) if has_rows else Line(given)
    return as_metric(given)


def as_text(metric: Metric) -> str:
    """A text from which `metric_of` makes the same metric."""
    described = metric.to_dict()
    if type(metric) is Line:
        return ",".join(repr(each).removesuffix(".0") for each in described["position"])
    return json.dumps(described, separators=(",", ":"))


def _from_text(text: str) -> Metric:
    if text.endswith(".json"):
        return Instance.load(text).metric
    try:
        if text.startswith(("[", "{")):
            return metric_of(json.loads(text))
        return Line([float(position) for position in text.split(",")])
    except MpmdError:
        raise
    except (ValueError, RecursionError):
        raise MpmdError(
            f"{text!r} is no metric; give positions on a line, such as 0,2,4,6, or an instance file"
        ) from None
