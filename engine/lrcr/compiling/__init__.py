"""Code that numba compiles: marking it, keeping it and loading it."""
