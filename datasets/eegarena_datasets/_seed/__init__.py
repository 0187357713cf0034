"""The SEED family: emotions while watching film clips."""

from collections.abc import Callable
from dataclasses import replace

from eegarena_datasets import _recipes
from eegarena_datasets._benchmark import Benchmark
from eegarena_datasets._recordings import Found
from eegarena_datasets._seed import _facts as facts
from eegarena_datasets._seed._clip_files import find_seed, find_seed_iv
from eegarena_datasets._seed._session_files import find_seed_v, find_seed_vii
from eegarena_datasets._splits import SubjectSplit
from eegarena_datasets._tasks import Files, WindowTask


def _benchmark(design: facts.Design, find: Callable[[Files], Found]) -> Benchmark:
    task = WindowTask(
        name=design.name,
        title=f"Emotions ({design.name.upper()})",
        find=find,
        recipe=replace(_recipes.SEED, channels=facts.CHANNELS),
        window_s=2.0,
        classes=design.classes,
        split=SubjectSplit(kind="leave-one-subject-out"),
        subjects=design.subjects,
        options=("labels",),
    )
    return Benchmark(design.name, (task,))


SEED_FAMILY = (
    _benchmark(facts.SEED, find_seed),
    _benchmark(facts.SEED_IV, find_seed_iv),
    _benchmark(facts.SEED_V, find_seed_v),
    _benchmark(facts.SEED_VII, find_seed_vii),
)
