"""Moments and lengths of time, as logs write them."""
