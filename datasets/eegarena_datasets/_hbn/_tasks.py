"""Write HBN's tasks, a subject at a time."""

from collections import Counter
from contextlib import closing
from functools import partial

import numpy as np

from eegarena._contracts import BehaviourItem, FactorsItem, Traits
from eegarena._people import Person
from eegarena._release import Layout
from eegarena._release_writer import ReleaseWriter
from eegarena_datasets._channels import HYDROCEL_129, positions
from eegarena_datasets._dataset import Request
from eegarena_datasets._errors import UnusableRecording
from eegarena_datasets._hbn._cutting import EPOCH_S, Cut, cut_run
from eegarena_datasets._hbn._eeg2025 import Tasks2025
from eegarena_datasets._hbn._filtering import BAND_HZ, DESCRIPTION, SFREQ
from eegarena_datasets._hbn._layout import (
    CONTRAST,
    DEFAULT_MINUTES,
    DEMOGRAPHICS,
    FACTOR_NAMES,
    SURROUND,
    Run,
    Subject,
    default_minutes,
    find_study,
)
from eegarena_datasets._threads import read_in_order

BEHAVIOUR = "hbn-behaviour"
FACTORS = "hbn-factors"


def write_tasks(request: Request, writer: ReleaseWriter) -> None:
    study = find_study(request.root)
    for note in study.notes():
        writer.note(note)
    for absent in study.absent:
        writer.leave_out(absent, None, "missing: participants.tsv lists the subject, who has no recording")
    writer.describe({subject.id: Person.of_traits(subject.traits) for subject in study.subjects})
    tasks = _Tasks(request, writer)
    by_id = {subject.id: subject for subject in study.subjects}
    plan = [(by_id[name], tasks.needed(by_id[name])) for name in writer.shuffled(by_id)]
    queue = [run for _, runs in plan for run in runs]
    with closing(read_in_order(partial(cut_run, request.root), queue, request)) as results:
        for subject, runs in plan:
            tasks.add(subject, list(zip(runs, results, strict=False)))
    tasks.note_sources()


class _Tasks:
    def __init__(self, request: Request, writer: ReleaseWriter) -> None:
        self._writer = writer
        self._seen: Counter[str] = Counter()
        self._minutes = default_minutes(request.root) if request.min_minutes is None else request.min_minutes
        if FACTORS in request.tasks and self._minutes != DEFAULT_MINUTES:
            why = "the simulator's setting" if request.min_minutes is None else "as asked"
            writer.note(
                f"{FACTORS} needs {self._minutes:g} minutes of EEG a subject ({why}), in place of 15."
            )
        layout = Layout(SFREQ, HYDROCEL_129, positions(HYDROCEL_129))
        shared = {"name": request.protocol, "sfreq": SFREQ, "band_hz": BAND_HZ, "filter": DESCRIPTION}
        own = {BEHAVIOUR: {"epoch_s": EPOCH_S}, FACTORS: {"min_minutes": float(self._minutes)}}
        self._outputs = {
            name: writer.subject_task(name, layout, protocol={**shared, **facts})
            for name, facts in own.items()
            if name in request.tasks
        }
        self._of_2025 = Tasks2025(request.tasks, writer, layout, shared)

    def needed(self, subject: Subject) -> list[Run]:
        """Return the recordings that some task can use, so that no other is read."""
        if FACTORS in self._outputs and not subject.unknown_traits():
            return subject.runs
        if BEHAVIOUR in self._outputs and any(run.paradigm == CONTRAST for run in subject.runs):
            return [run for run in subject.runs if run.paradigm in (CONTRAST, SURROUND)]
        return [run for run in subject.runs if run.paradigm == CONTRAST and self._of_2025.outputs]

    def add(self, subject: Subject, results: list[tuple[Run, Cut | UnusableRecording]]) -> None:
        cuts = []
        for run, result in results:
            if isinstance(result, UnusableRecording):
                self._writer.leave_out(subject.id, run.name, str(result))
                continue
            cuts.append(result)
            self._seen.update(read=1, filtered=result.filtered_at_source, unknown=result.unknown_events)
            for reason in result.lost_trials if BEHAVIOUR in self._outputs else ():
                self._writer.leave_out(subject.id, run.name, reason, BEHAVIOUR)
        if BEHAVIOUR in self._outputs:
            self._add_behaviour(subject, cuts)
        if FACTORS in self._outputs:
            self._add_factors(subject, cuts)
        self._of_2025.add(subject, [(run, cut) for run, cut in results if isinstance(cut, Cut)])

    def note_sources(self) -> None:
        if (filtered := self._seen["filtered"]) and self._outputs:
            self._writer.note(
                f"The source was filtered already ({filtered} of {self._seen['read']} recordings). "
                "If that filter was not causal, an epoch holds traces of what followed its target."
            )
        if self._seen["unknown"]:
            self._writer.note(
                f"Events dropped because their value is not an HBN marker: {self._seen['unknown']}. "
                "Free text can hold an id, a file name or a date."
            )

    def _add_behaviour(self, subject: Subject, cuts: list[Cut]) -> None:
        trials = [trial for cut in cuts for trial in cut.trials]
        if not trials:
            self._writer.leave_out(subject.id, None, "does not qualify: no usable trial", BEHAVIOUR)
            return
        item = BehaviourItem(
            np.concatenate([cut.epochs for cut in cuts]),
            tuple(cut.recording for cut in cuts if cut.recording.task == SURROUND),
            Traits(subject.traits),
        )
        truth = {
            "response_time": [trial.response_time for trial in trials],
            "success": [float(trial.hit) for trial in trials],
        }
        self._outputs[BEHAVIOUR].add(subject.id, item, truth)

    def _add_factors(self, subject: Subject, cuts: list[Cut]) -> None:
        seconds = sum(cut.recording.signal.shape[1] for cut in cuts) / SFREQ
        if reason := subject.unqualified(seconds, self._minutes):
            self._writer.leave_out(subject.id, None, reason, FACTORS)
            return
        traits = Traits({name: subject.traits[name] for name in DEMOGRAPHICS})
        item = FactorsItem(tuple(cut.recording for cut in cuts), traits)
        self._outputs[FACTORS].add(subject.id, item, {name: subject.traits[name] for name in FACTOR_NAMES})
