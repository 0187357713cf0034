"""The wording of a mistake in a competition's file, for the forms that set the same values."""

from eegarena._file_sections import explain

__all__ = ["explain"]
