"""Recordings in, releases out."""
