"""Numerics on plain arrays: with no pandas, no labels and no printing."""
