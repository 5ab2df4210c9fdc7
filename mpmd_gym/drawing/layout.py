"""Where a metric's points go in a picture."""

import numpy as np

from mpmd_gym.problem.metrics import Coordinates, Line, Metric, Tree


def in_plane(metric: Metric) -> np.ndarray:
    """An x and a y for each point."""
    if isinstance(metric, Line):
        return np.column_stack([metric.position, np.zeros(metric.size)])
    if isinstance(metric, Tree):
        return _tree(metric)
    if isinstance(metric, Coordinates) and metric.position.shape[1] == 2:
        if metric.norm != "great-circle":
            return metric.position
        latitude, longitude = metric.position.T
        return np.column_stack([longitude * np.cos(np.radians(np.median(latitude))), latitude])
    return _principal_axes(metric)


def on_axis(metric: Metric) -> tuple[np.ndarray, str]:
    """A height for each point, keeping near points near, and what that height is."""
    if isinstance(metric, Line):
        return metric.position, "position"
    if isinstance(metric, Tree):
        return np.argsort(np.lexsort(_tree(metric).T[::-1])).astype(float), "vertex, in tree order"
    return _principal_axes(metric)[:, 0], "place, projected"


def _tree(tree: Tree) -> np.ndarray:
    """Leaves side by side, each parent above the middle of its leaves, and depth to scale."""
    parent = tree.parent.tolist()
    order = tree.order.tolist()
    leaves, start, used = np.zeros((3, tree.size))
    for v in reversed(order):
        leaves[v] = max(leaves[v], 1)
        leaves[parent[v]] += leaves[v] * (parent[v] >= 0)
    for v in order[1:]:
        start[v] = start[parent[v]] + used[parent[v]]
        used[parent[v]] += leaves[v]
    return np.column_stack([start + leaves / 2, -tree.distances(order[:1])[0]])


def _principal_axes(metric: Metric) -> np.ndarray:
    """Classical scaling, from the distances to a few landmarks."""
    squares = metric.distances(np.arange(0, metric.size, -(-metric.size // 48))) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    _, strength, axes = np.linalg.svd(centred, full_matrices=False)
    spread = axes[:2].T * np.sqrt(strength[:2])
    return np.pad(spread, ((0, 0), (0, 2 - spread.shape[1])))
