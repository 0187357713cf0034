"""Read what a sandbox left behind. None of it is trusted."""

import json
import math
import signal
import stat
import warnings
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from eegarena._errors import FailureKind, RunFailure
from eegarena._logs import storable
from eegarena._release import Columns
from eegarena_scoring import PredictionError, TaskSpec

# A submission that could claim a cancellation or a platform fault would run for free.
_CLAIMABLE = (
    FailureKind.MISSING_ENTRY_POINT,
    FailureKind.MISSING_PACKAGE,
    FailureKind.CRASHED,
    FailureKind.BAD_PREDICTIONS,
    FailureKind.OUT_OF_MEMORY,
    FailureKind.OUT_OF_SPACE,
)
_REPORT_BYTES = 1 << 16
_MESSAGE_CHARACTERS = 2000


def read_failure(folder: Path, exit_code: int) -> RunFailure:
    """Explain an exit code other than zero, from failure.json if the program wrote a sound one."""
    try:
        with _open_plain(folder / "failure.json") as file:
            report = json.loads(file.read(_REPORT_BYTES))
        kind, message = FailureKind(report["kind"]), report["message"]
        if kind in _CLAIMABLE and isinstance(message, str):
            return RunFailure(kind, storable(message[:_MESSAGE_CHARACTERS]))
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        pass
    names = {128 + number: number.name for number in signal.Signals}
    how = f"was ended by {names[exit_code]}" if exit_code in names else f"exited with code {exit_code}"
    return RunFailure(FailureKind.CRASHED, f"The program {how} before it had finished. See its log.")


def read_predictions(folder: Path, spec: TaskSpec, rows: int, seeds: int = 0) -> Columns:
    """With `seeds`, an output may have a leading axis of that length."""
    predictions = {}
    for output in spec.outputs:
        name, shape = f"{output.name}.npy", (rows, *output.shape)
        try:
            with _open_plain(folder / name) as file:
                predictions[output.name] = _read_array(file, shape, seeds)
        except FileNotFoundError:
            raise _bad(
                f"{spec.name} wants {output.name}, but the program ended without /output/{name}."
            ) from None
        except ValueError as error:
            raise _bad(f"{spec.name} wants {name} to hold numbers of shape {shape}; {error}.") from None
    try:
        spec.check_predictions(predictions, rows)
    except PredictionError as error:
        raise _bad(str(error)) from None
    return predictions


def _bad(message: str) -> RunFailure:
    return RunFailure(FailureKind.BAD_PREDICTIONS, message[:_MESSAGE_CHARACTERS])


def _open_plain(path: Path) -> BinaryIO:
    # The sandbox has ended, so nothing can swap the file between the look and the opening.
    if not stat.S_ISREG(path.lstat().st_mode):
        raise ValueError("it is not a plain file")
    return path.open("rb")


def _read_array(file: BinaryIO, shape: tuple[int, ...], seeds: int = 0) -> NDArray[np.float64]:
    """Read a .npy file, believing nothing that its header says about its size."""
    found, by_column, dtype = _read_header(file)
    if dtype.kind not in "fiub" or dtype.itemsize > 8:
        raise ValueError("it holds " + ("pickled objects" if dtype.hasobject else f"the type {dtype.name}"))
    if seeds and found == (seeds, *shape):
        shape = (seeds, *shape)  # Not `found`, where True passes for 1.
    if found != shape:
        raise ValueError(f"it has shape {found}")
    size = math.prod(shape) * dtype.itemsize
    data = file.read(size + 1)
    if len(data) != size:
        raise ValueError("its length does not match its header")
    with np.errstate(invalid="ignore"):
        return np.frombuffer(data, dtype).reshape(shape, order="F" if by_column else "C").astype(np.float64)


def _read_header(file: BinaryIO) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    try:
        if np.lib.format.read_magic(file) == (1, 0):
            with warnings.catch_warnings(action="ignore"):
                return np.lib.format.read_array_header_1_0(file)
    except Exception:  # NumPy evaluates the header as a Python literal, which can fail in many ways.
        pass
    raise ValueError("it is not a .npy file of version 1.0")
