"""Workloads turn a seed into an instance."""
