"""Good and best groups: the search for one, and the optimum in hindsight."""
