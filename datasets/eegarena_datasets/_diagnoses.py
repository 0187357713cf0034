"""Clinical data sets with one diagnosis a subject. They are read as an organiser's own task is."""

from dataclasses import replace

from eegarena_datasets._benchmark import Benchmark
from eegarena_datasets._own import task_of
from eegarena_datasets._own._task_file import TaskFile
from eegarena_datasets._recipes import PRISM
from eegarena_datasets._tasks import WindowTask


def _task(subjects: int | None, **keys: object) -> WindowTask:
    file = TaskFile.model_validate({"window_s": 10, "recipe": PRISM, **keys})
    return replace(task_of(file), subjects=subjects)


def _adftd(name: str, title: str, groups: str, subjects: int) -> WindowTask:
    """Miltiadous et al. 2023, OpenNeuro ds004504: Alzheimer's, Frontotemporal dementia and Controls."""
    ignored = [group for group in "AFC" if group not in groups]
    return _task(
        subjects,
        name=name,
        title=title,
        classes=list(groups),
        recordings="sub-*/eeg/*_task-eyesclosed_eeg.set",
        labels={"per": "subject", "table": "participants.tsv", "label": "Group", "ignore": ignored},
        public_labels=True,
    )


ADFTD = Benchmark(
    "adftd",
    (
        _adftd("adftd", "Alzheimer’s disease, frontotemporal dementia or control", "AFC", 88),
        _adftd("adftd-ad-ftd", "Alzheimer’s disease or frontotemporal dementia", "AF", 59),
    ),
)
MIMICKERS = Benchmark(
    "epilepsy-mimickers",
    (
        _task(
            200,
            name="epilepsy-mimickers",
            title="Epilepsy or one of its mimickers",
            classes={"epilepsy": [], "mimicker": ["mimicker", "mimickers", "mimic", "PNES", "syncope"]},
            labels={"per": "subject"},
            split={"valid": 0.05, "test": 0.1},
        ),
    ),
)
