"""The definition of a task whose rows are windows."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from eegarena_datasets._recipes import Recipe
from eegarena_datasets._recordings import Found
from eegarena_datasets._splits import SubjectSplit


@dataclass(frozen=True)
class Files:
    """Where a finder looks: the data set's folder, and the side files that the user named."""

    root: Path
    labels: Path | None = None
    corrections: Path | None = None


@dataclass(frozen=True, kw_only=True)
class WindowTask:
    name: str
    title: str
    find: Callable[[Files], Found]
    recipe: Recipe
    window_s: float
    # Without classes the task is a regression.
    classes: tuple[str, ...] = ()
    unit: str = ""
    # Where an event's window begins, from its onset.
    start_s: float = 0.0
    # Nothing later in a recording is read.
    first_s: float | None = None
    split: SubjectSplit = field(default_factory=SubjectSplit)
    # How many subjects the whole data set has, so that a partial download is noticed.
    subjects: int | None = None
    # Each subject has one class, and is also scored as a whole.
    diagnosis: bool = False
    public_labels: bool = True
    motor_imagery: bool = False
    # Whether a protocol may ask for folds within a subject.
    within_subject: bool = False
    # Which of the `Files` beside the root the finder reads: "labels", "corrections".
    options: tuple[str, ...] = ()

    @property
    def width(self) -> int:
        """A window's samples."""
        return round(self.window_s * self.recipe.sfreq)

    @property
    def baseline(self) -> slice | None:
        """The samples of a window whose mean is its zero."""
        if self.recipe.baseline_s is None:
            return None
        first = round(self.start_s * self.recipe.sfreq)
        start, stop = (round(time * self.recipe.sfreq) - first for time in self.recipe.baseline_s)
        return slice(start, stop)
