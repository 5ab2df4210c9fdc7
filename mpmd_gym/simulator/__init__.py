"""The rules of play, and the two ways to drive them: move by move, and in batches."""
