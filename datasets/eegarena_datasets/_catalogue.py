"""The table of data sets."""

from collections.abc import Sequence

from eegarena_datasets._dataset import Dataset
from eegarena_datasets._eegmat import EEGMAT
from eegarena_datasets._errors import DataError
from eegarena_datasets._hbn import HBN

DATASETS = (
    HBN,
    EEGMAT,
)


def dataset_named(name: str) -> Dataset:
    for dataset in DATASETS:
        if dataset.name == name:
            return dataset
    raise DataError(f"There is no data set {name!r}. Choose from: {', '.join(d.name for d in DATASETS)}.")


def dataset_of(tasks: Sequence[str]) -> Dataset:
    """Return the one data set that these tasks are cut from."""
    sources = {task: dataset for dataset in DATASETS for task in dataset.tasks}
    choose = f"Choose from: {', '.join(sources)}."
    if not tasks:
        raise DataError(f"Name at least one task. {choose}")
    for task in tasks:
        if task not in sources:
            raise DataError(f"There is no task {task!r}. {choose}")
        if sources[task] != sources[tasks[0]]:
            raise DataError(
                f"{tasks[0]} and {task} come from different data sets. Prepare a release for each."
            )
    return sources[tasks[0]]
