"""The typed model: what a file means, with no trace of its dialect."""
