"""The exact lifted solver: compiled once for a relaxation, then run for each set of weights."""
