"""Agents that decide from the work function, in continuous time. Begin with `classic`."""
