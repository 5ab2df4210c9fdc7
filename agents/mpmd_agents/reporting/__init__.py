"""Comparisons as tables, charts, HTML pages and TensorBoard logs."""
