"""Least-cost matching without signs, along shortest paths, by PyMatching."""

import math

import numpy as np

from mpmd_gym.optima.graphs import Edges
from mpmd_gym.result import CLEARED

_BITS = 24  # PyMatching's weights are whole numbers of this size


def pair_up(edges: Edges, leaving: np.ndarray) -> np.ndarray:
    """Each request's partner. Request i may leave alone for `leaving[i]`, if that is finite."""
    import pymatching
    from scipy.sparse import csc_matrix

    exits = np.flatnonzero(np.isfinite(leaving))
    weights = np.concatenate([edges.length, leaving[exits]])
    # Scaling by a power of two keeps whole-numbered data, such as ratings and seconds, exact.
    _, exponent = math.frexp(weights.max())
    weights = np.minimum(np.rint(np.ldexp(weights, _BITS - exponent)), 2**_BITS - 1)
    inner = 2 * len(edges.first)
    rows = np.concatenate([np.stack([edges.first, edges.second], axis=1).ravel(), exits])
    starts = np.concatenate([np.arange(0, inner, 2), np.arange(inner, len(rows) + 1)])
    incidence = csc_matrix(
        (np.ones(len(rows), np.uint8), rows, starts), shape=(edges.nodes, len(weights))
    )
    solver = pymatching.Matching.from_check_matrix(
        incidence,
        weights=weights,
        faults_matrix=csc_matrix((1, len(weights)), dtype=np.uint8),
        use_virtual_boundary_node=True,
    )
    is_request = np.arange(edges.nodes) < len(leaving)
    pairs = solver.decode_to_matched_dets_array(is_request.astype(np.uint8))
    pairs = pairs[(pairs >= 0).all(axis=1)]
    partner = np.full(len(leaving), CLEARED)
    partner[pairs[:, 0]], partner[pairs[:, 1]] = pairs[:, 1], pairs[:, 0]
    return partner
