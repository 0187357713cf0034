"""Metrics, composites and uncertainty: pure functions on arrays."""
