"""A scored run's predictions, kept so that a corrected metric needs no rerun."""

import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from eegarena._release import Columns
from eegarena_core import locks
from eegarena_core.runs import Claim
from eegarena_core.storage import Storage, StorageError

_PATIENCE_SECONDS = 3600


def keep(
    storage: Storage,
    claim: Claim,
    predictions: Mapping[str, Columns],
    scratch: Path,
    interrupted: Callable[[], bool] = locks.never,
) -> str:
    """Store them as one .npz with arrays named `task/output`, and return the key.

    They may have taken hours, so an outage of the storage is waited out.
    """
    arrays: dict[str, Any] = {
        f"{task}/{output}": array
        for task, outputs in predictions.items()
        for output, array in outputs.items()
    }
    np.savez(path := scratch / "predictions.npz", **arrays)
    # A key for each attempt, so that a worker given up for dead overwrites nothing.
    key = f"predictions/{claim.submission_id}-{claim.run_id}-{claim.attempt}.npz"
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        try:
            storage.upload(key, path)
            return key
        except StorageError:
            if interrupted() or time.monotonic() > deadline:
                raise
        time.sleep(1)


def load(storage: Storage, key: str) -> dict[str, Columns]:
    predictions: dict[str, Columns] = {}
    with storage.fetch(key) as path, np.load(path) as arrays:
        for name, array in arrays.items():
            task, _, output = name.rpartition("/")
            predictions.setdefault(task, {})[output] = array
    return predictions
