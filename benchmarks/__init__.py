"""Measurements of speed and memory. `python -m benchmarks` runs those that have a baseline."""
