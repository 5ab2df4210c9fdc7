"""The worst case as a game on a few points. docs/worst-case.md explains it.

- `work_function` has the table that says what the optimum could have paid so far.
- `states` lists every such table that can occur.
- `cycles` finds the highest ratio in the long run, where only one side has a choice.
- `solving` finds the value of the game, where both have.
"""
