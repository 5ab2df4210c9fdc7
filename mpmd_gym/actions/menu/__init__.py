"""What the candidate and the adaptive actions share: a short menu of moves, and its description."""
