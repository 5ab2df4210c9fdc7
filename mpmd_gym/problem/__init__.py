"""The problem, and the types that all other parts exchange."""
