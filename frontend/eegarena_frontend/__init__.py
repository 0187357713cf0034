"""The web pages. Internal."""

from eegarena_frontend.site import install

__all__ = ["install"]
