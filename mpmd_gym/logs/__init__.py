"""Users' logs as workloads. The table library is imported only when one is read."""
