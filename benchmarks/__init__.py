"""Timings and memory, as ratios to peers within one run: ``python -m benchmarks``."""
