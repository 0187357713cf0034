"""Count an HBN release's subjects and trials, from its side files alone."""

import math
from pathlib import Path
from statistics import fmean
from typing import Any

from eegarena_datasets._dataset import Progress
from eegarena_datasets._errors import UnusableRecording
from eegarena_datasets._hbn._events import Trial
from eegarena_datasets._hbn._layout import default_minutes, find_study
from eegarena_datasets._hbn._side_files import SHORTEST_S, read_side_files


def count(root: Path, progress: Progress) -> dict[str, Any]:
    study = find_study(root)
    minutes = default_minutes(root)
    trials: list[Trial] = []
    problems = []
    with_trials = qualified = untimed = 0
    for done, subject in enumerate(study.subjects, 1):
        before, seconds = len(trials), 0.0
        for run in subject.runs:
            try:
                side = read_side_files(root, run)
            except UnusableRecording as error:
                problems.append({"subject": subject.id, "recording": run.name, "reason": str(error)})
                continue
            trials += side.trials()
            untimed += side.seconds is None
            seconds += side.seconds if side.seconds and side.seconds >= SHORTEST_S else 0
        with_trials += len(trials) > before
        qualified += subject.unqualified(seconds, minutes) is None
        progress(done, len(study.subjects))
    times = [trial.response_time for trial in trials if not math.isnan(trial.response_time)]
    notes = study.notes()
    if untimed:
        notes.append(f"Recordings that state no RecordingDuration, and count as no minutes here: {untimed}.")
    return {
        "subjects": len(study.subjects),
        "recordings": sum(bool(run.files) for subject in study.subjects for run in subject.runs),
        "subjects_with_trials": with_trials,
        "trials": len(trials),
        "answered": len(times),
        "hits": sum(trial.hit for trial in trials),
        "response_time_mean": fmean(times) if times else None,
        "subjects_qualified": qualified,
        "min_minutes": minutes,
        "problems": problems,
        "notes": notes,
    }
