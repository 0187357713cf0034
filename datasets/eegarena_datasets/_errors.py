"""What can be wrong with a data set."""

from eegarena._errors import ArenaError


class DataError(ArenaError):
    """A data set cannot be read or prepared as asked."""


class UnusableRecording(DataError):
    """One recording must be left out. The message is the reason that the release lists."""
