"""The floor: a proved lower bound on the expected cost of every online policy.

docs/floor.md has the proof, and the names here are those of that page.
"""
