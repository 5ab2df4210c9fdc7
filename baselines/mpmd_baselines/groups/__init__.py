"""The baselines for groups of more than two."""
