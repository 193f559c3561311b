"""Cloning and preemptive shattering: from a model to pieces and their counts, as arrays."""
