"""The ways to train. Each file can be read from top to bottom, and `choice` picks one.

| Recipe | For | It learns |
|---|---|---|
| `shaped` | Most sources | A network, from a shaped reward on a mixture of episodes |
| `crowds` | A few batch arrivals, as in the lower bound | A network, from the plain cost |
| `prices` | One world with a period | A table of values, by temporal differences |
| `values` | Bursts, and new timetables | Values from raw history, by temporal differences |
| `adversary` | MPMD-Adversary-v1 | A network, against an adversary that answers it |
"""
