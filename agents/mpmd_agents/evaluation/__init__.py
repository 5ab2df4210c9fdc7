"""Playing agents on the same episodes, and the figures that follow."""
