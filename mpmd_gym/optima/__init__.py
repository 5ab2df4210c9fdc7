"""The least cost in hindsight, and the least expected cost online."""
