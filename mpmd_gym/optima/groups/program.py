"""Set partitioning over a list of groups, as an integer program that HiGHS solves."""

from collections.abc import Sequence

import numpy as np


def solve(
    members: np.ndarray,
    cost: np.ndarray,
    alone: np.ndarray,
    orders: Sequence[np.ndarray],
    seconds: float,
) -> tuple[np.ndarray | None, float, bool]:
    """The best groups that it finds, a lower bound on any choice, and whether it finished.

    Request i may be left out for `alone[i]`. Each of `orders` has a value for each request, such as
    its time. Further variables count the groups that lie wholly at or below each value. Their
    limit, one for every k requests, and branching on them are what make a proof quick.
    """
    from scipy import sparse
    from scipy.optimize import LinearConstraint, milp

    (groups, size) = members.shape
    requests = len(alone)

    def incidence(rows: np.ndarray, count: int) -> sparse.csc_array:
        starts = np.arange(0, rows.size + 1, rows.shape[1])
        return sparse.csc_array((np.ones(rows.size), rows.ravel(), starts), (count, groups))

    tops = []
    counters = []
    most = [np.ones(groups + requests)]
    for values in orders:
        _, rank, ties = np.unique(values, return_inverse=True, return_counts=True)
        tops.append(incidence(rank[members].max(axis=1, keepdims=True), len(ties)))
        counters.append(sparse.eye_array(len(ties), k=-1) - sparse.eye_array(len(ties)))
        most.append(np.cumsum(ties) // size)
    covers = [incidence(members, requests), sparse.eye_array(requests), None]
    rows = sparse.block_array([covers, [sparse.vstack(tops), None, sparse.block_diag(counters)]])
    totals = np.arange(rows.shape[0]) < requests
    answer = milp(
        np.concatenate([cost, alone, np.zeros(rows.shape[0] - requests)]),
        constraints=LinearConstraint(rows, totals, totals),
        integrality=1,
        bounds=(0, np.concatenate(most)),
        options={"time_limit": seconds, "mip_rel_gap": 0, "presolve": False},
    )
    chosen = None if answer.x is None else members[answer.x[:groups] > 0.5]
    return chosen, answer.get("mip_dual_bound") or 0.0, answer.success
