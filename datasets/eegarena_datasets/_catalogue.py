"""The table of data sets."""

from collections.abc import Sequence

from eegarena_datasets._bci_iv_2a import BCI_IV_2A
from eegarena_datasets._benchmark import Benchmark
from eegarena_datasets._dataset import Dataset
from eegarena_datasets._diagnoses import ADFTD, MIMICKERS
from eegarena_datasets._eegmat import EEGMAT
from eegarena_datasets._errors import DataError
from eegarena_datasets._hbn import HBN
from eegarena_datasets._hmc import HMC
from eegarena_datasets._oddball import ODDBALL
from eegarena_datasets._physionet import PHYSIONET
from eegarena_datasets._seed import SEED_FAMILY
from eegarena_datasets._siena import SIENA

DATASETS: tuple[Dataset | Benchmark, ...] = (
    HBN,
    EEGMAT,
    PHYSIONET,
    BCI_IV_2A,
    HMC,
    SIENA,
    ADFTD,
    MIMICKERS,
    *SEED_FAMILY,
    ODDBALL,
)


def dataset_named(name: str) -> Dataset | Benchmark:
    """The name of a window task gives its data set with that task alone."""
    for dataset in DATASETS:
        if isinstance(dataset, Benchmark) and name in dataset.tasks:
            return Benchmark(dataset.name, (dataset.definitions[dataset.tasks.index(name)],))
        if dataset.name == name:
            return dataset
    raise DataError(f"There is no data set {name!r}. Choose from: {', '.join(d.name for d in DATASETS)}.")


def dataset_of(tasks: Sequence[str]) -> Dataset | Benchmark:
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
