"""An agent's worst case. docs/worst-case.md explains both ways to find it.

- `exact` works it out on a few points, from the agent's `automaton` and its `graphs`. Then
  `witness` finds an instance that shows it.
- `search` looks for it on any metric. It tries `scripts`, which answer the agent's own moves, and
  `drafts` of instances, on `layouts` of the points. Exact `cycles` give it a head start, and a
  `judge` scores them all.
- `known` takes the first way where it can, and otherwise the second.
- In a `bout`, both make up an instance while the agent plays it.
"""
