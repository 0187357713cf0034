"""Baseline models, each packable as an ordinary submission. Internal: use the command line."""
