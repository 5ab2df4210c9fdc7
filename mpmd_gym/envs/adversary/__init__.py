"""MPMD-Adversary-v1, in which an adversary chooses the arrivals. docs/adversary.md explains it.

- `arena` has the rules, for one metric.
- `duels` plays many episodes by them, side by side.
- `ledger` turns an episode into an ordinary instance.
- `single` and `vector` are the Gymnasium envs around those.
"""
