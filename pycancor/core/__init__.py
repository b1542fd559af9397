"""Numerics on plain arrays: NumPy and SciPy only, with no labels and no printing."""
