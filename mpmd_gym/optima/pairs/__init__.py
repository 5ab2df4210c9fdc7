"""Least-cost matching in pairs."""
