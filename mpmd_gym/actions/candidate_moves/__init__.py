"""What the candidate and the adaptive actions share: a few moves on offer, and their
description."""
