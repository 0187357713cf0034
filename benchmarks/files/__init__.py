"""Checks of the file readers that are too long for the test suite."""
