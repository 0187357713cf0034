"""The web pages. Internal."""
