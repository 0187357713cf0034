"""Whether a phase's guards against overfitting can work on its release."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from eegarena import _live_share
from eegarena._release import Release
from eegarena_core.competition_file import CompetitionFile
from eegarena_core.competition_releases import Source
from eegarena_core.errors import InvalidError
from eegarena_core.phase_file import GUARDS, PhaseFile
from eegarena_scoring._bootstrap import FEWEST_SUBJECTS


def check(
    file: CompetitionFile, phase: PhaseFile, sources: Mapping[str, Source], tasks: Sequence[str]
) -> list[str]:
    """Refuse a guard that cannot work, and give warnings of those that will not hold."""
    release = sources[phase.release].release
    warnings = list(_exposures(file, phase, sources))
    live = None
    if phase.live_share:
        sides = _live_share.divide(release, tasks, phase.live_share)
        try:
            _live_share.check(release, tasks, sides)
        except _live_share.ShareError as error:
            raise InvalidError(
                f"The phase {phase.name} cannot have a live_share of {phase.live_share:g}. {error} "
                "Use a share nearer 0.5, or a larger release.",
                field="live_share",
            ) from None
        live = sides.live
        for ranking, subjects in (("live board", sides.live), ("final ranking", sides.final)):
            count, task = _fewest(release, tasks, subjects)
            if count < FEWEST_SUBJECTS:
                warnings.append(
                    f"The {ranking} of {phase.name} rests on {count} of the subjects of {task}. "
                    f"Intervals need {FEWEST_SUBJECTS}."
                )
    if phase.ladder and (fewest := _fewest(release, tasks, live))[0] < FEWEST_SUBJECTS:
        raise InvalidError(
            f"The Ladder needs {FEWEST_SUBJECTS} subjects a task for its standard error, and the live board "
            f"of {phase.name} has {fewest[0]} of {fewest[1]}. Use more subjects, or rounding instead.",
            field="ladder",
        )
    return warnings


def _fewest(release: Release, tasks: Sequence[str], among: frozenset[str] | None) -> tuple[int, str]:
    held = {name: set(map(str, np.unique(release.tasks[name].truth()["subject"]))) for name in tasks}
    return min(
        (len(subjects if among is None else subjects & among), name) for name, subjects in held.items()
    )


def _exposures(file: CompetitionFile, phase: PhaseFile, sources: Mapping[str, Source]) -> Iterator[str]:
    if not any(getattr(phase, key) for key in GUARDS):
        return
    if not phase.sealed:
        yield (
            f"{phase.name} is not sealed, so teams can download its labels and score themselves: "
            "its guards against overfitting hide nothing."
        )
    elif phase.live_share:
        for earlier in file.phases[: file.phases.index(phase)]:
            if sources[earlier.release].release.hash == sources[phase.release].release.hash:
                yield (
                    f"{earlier.name} shows scores on the release of {phase.name}, "
                    "so the subjects kept for its final ranking will have been seen."
                )
