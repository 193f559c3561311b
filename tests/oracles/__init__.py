"""Slow, plain answers to check the engine against. Nothing here imports lrcr."""
