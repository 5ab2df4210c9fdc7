"""The rules of play, and playing an agent by them."""
