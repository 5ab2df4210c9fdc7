"""The rules of play, and all that plays an episode by them. Begin with `state`."""
