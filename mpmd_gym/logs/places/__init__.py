"""Places, as logs give them: by coordinates, by id, or on a graph."""
