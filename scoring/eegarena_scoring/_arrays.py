"""Turn what a caller gave into arrays, and point at what is wrong in them."""

import numpy as np

from eegarena_scoring._errors import ScoringError, TruthValueError
from eegarena_scoring._regression import LARGEST
from eegarena_scoring._sample import Flags, Floats, Sample


def as_floats(values: object, wanted: str, error: type[ScoringError] = ScoringError) -> Floats:
    """`wanted` opens the message, as in "truth must hold numbers; it holds"."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise error(f"{wanted} rows of unequal length.") from None
    if array.dtype.kind not in "biuf":
        raise error(f"{wanted} {'text' if array.dtype.kind in 'SU' else f'values of type {array.dtype}'}.")
    with np.errstate(over="ignore"):
        return array.astype(np.float64, copy=False)


def first_of(values: Floats, bad: Flags) -> str:
    """Such as "nan at index 3 (2 of 72 values)"."""
    where = tuple(np.argwhere(bad)[0].tolist())
    index = where[0] if len(where) == 1 else where
    return f"{values[where]} at index {index} ({bad.sum():,} of {bad.size:,} values)"


def refuse_truth(column: str, values: Floats, bad: Flags, problem: str) -> None:
    if bad.any():
        row = int(bad.argmax())
        raise TruthValueError(column, row, float(values[row]), problem)


def has_spread(values: Floats) -> bool:
    """Whether a metric can divide by their variance."""
    return bool(Sample.whole(len(values)).variance(values)[0] > 0)


def check_true_numbers(column: str, values: Floats, *, missing: bool = False) -> None:
    if not missing:
        refuse_truth(column, values, np.isnan(values), "is missing. Give it, or leave the row out.")
    refuse_truth(column, values, np.abs(values) > LARGEST, f"is not a number within ±{LARGEST:g}.")
