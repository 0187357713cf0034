"""The error that baselines raise."""

from eegarena import ArenaError


class BaselineError(ArenaError):
    """A baseline cannot be trained or packed as asked."""
