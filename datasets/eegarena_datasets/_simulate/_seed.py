"""The SEED family, with short clips. Where minutes are few, a subject has fewer sessions."""

import io
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import BinaryIO

import numpy as np

from eegarena_datasets._seed import _facts as facts
from eegarena_datasets._simulate._cohort import Cohort, State
from eegarena_datasets._simulate._mat_files import mat_file
from eegarena_datasets._simulate._plan import Mark, Plan, Request, Samples, Sampling, SignalFile, joined

_SUBJECTS, _MINUTES = 4, 4
_SHORTEST_CLIP_S, _PAUSE_S = 4, 2
_CNT_RATE = 1000
_UPPER = [name.upper() for name in facts.CHANNELS]
_CNT_CHANNELS = (*_UPPER[:32], "M1", *_UPPER[32:41], "M2", *_UPPER[41:], "VEO", "HEO")
_SEED_LABELS = (2, 1, 0, 0, 1, 2, 0, 1, 2, 2, 1, 0, 1, 2, 0)


class _Study:
    def __init__(self, request: Request, design: facts.Design, file_format: str) -> None:
        self.cohort = Cohort(
            request,
            design.name,
            formats=(file_format,),
            subjects=_SUBJECTS,
            minutes=_MINUTES,
            most_subjects=design.subjects,
        )
        self._pause = _PAUSE_S if file_format == "cnt" else 0
        a_clip = self.cohort.seconds / design.clips
        self._sessions = int(np.clip(a_clip // (_SHORTEST_CLIP_S + self._pause), 1, design.sessions))
        self._clip = max(2, int(a_clip / self._sessions) - self._pause)

    def sessions(self) -> Iterator[tuple[int, int, str]]:
        """Yield each subject's number, a session's, and its date."""
        for subject in range(1, self.cohort.count + 1):
            for session in range(1, self._sessions + 1):
                yield subject, session, f"2000{session:02}{subject:02}"

    def clips(self, labels: Sequence[int]) -> list[State]:
        starts = [self._pause + index * (self._pause + self._clip) for index in range(len(labels))]
        return [State(start, start + self._clip, label) for start, label in zip(starts, labels, strict=True)]

    def mat(self, stem: str, subject: int, labels: Sequence[int]) -> SignalFile:
        name, clips = facts.subject_name(subject), self.clips(labels)
        seconds, write = int(clips[-1].stop), partial(_write_clips, len(labels))
        return self.cohort.record(stem, name, _UPPER, facts.MAT_RATE, seconds, states=clips, write=write)

    def cnt(self, stem: str, subject: int, labels: Sequence[int], *, triggers: bool) -> SignalFile:
        name, clips = facts.subject_name(subject), self.clips(labels)
        marks = [mark for clip in clips for mark in (Mark(clip.start, 0, "1"), Mark(clip.stop, 0, "2"))]
        channels = (*_CNT_CHANNELS, "ECG") if triggers else _CNT_CHANNELS
        seconds = int(clips[-1].stop) + self._pause
        return self.cohort.record(
            f"EEG_raw/{stem}",
            name,
            channels,
            _CNT_RATE,
            seconds,
            states=clips,
            marks=marks if triggers else (),
        )

    def plan(self, signals: Sequence[SignalFile], files: dict[str, bytes]) -> Plan:
        subjects = [facts.subject_name(number) for number in range(1, self.cohort.count + 1)]
        return self.cohort.plan(subjects, signals, files, mark_folders=True)


def plan_seed(request: Request) -> Plan:
    study = _Study(request, facts.SEED, "mat")
    signals = [study.mat(f"Preprocessed_EEG/{n}_{date}", n, _SEED_LABELS) for n, _, date in study.sessions()]
    labels = mat_file({"label": np.array([_SEED_LABELS], np.int16) - 1})
    return study.plan(signals, {"Preprocessed_EEG/label.mat": labels})


def plan_seed_iv(request: Request) -> Plan:
    study = _Study(request, facts.SEED_IV, "mat")
    signals = [
        study.mat(f"eeg_raw_data/{session}/{n}_{date}", n, facts.SEED_IV_LABELS[session])
        for n, session, date in study.sessions()
    ]
    return study.plan(signals, {})


def plan_seed_v(request: Request) -> Plan:
    study = _Study(request, facts.SEED_V, "cnt")
    signals = [
        study.cnt(f"{n}_{session}_{date}", n, facts.SEED_V_LABELS[session], triggers=False)
        for n, session, date in study.sessions()
    ]
    times = ""
    for session, labels in facts.SEED_V_LABELS.items():
        starts, ends, _ = map(list, zip(*study.clips(labels), strict=True))
        times += f"Session {session}:\nstart_second: {starts}\nend_second: {ends}\n\n"
    return study.plan(signals, {facts.SEED_V_TIMES_FILE: times.encode()})


def plan_seed_vii(request: Request) -> Plan:
    """The order of emotions is invented, and has all seven in each session."""
    design = facts.SEED_VII
    study = _Study(request, design, "cnt")
    orders = study.cohort.rng("order").permuted(
        np.tile(np.arange(design.clips), (design.sessions, 1)), axis=1
    )
    labels = (orders % len(design.classes)).tolist()
    signals = [
        study.cnt(f"{n}_{date}_{session}", n, labels[session - 1], triggers=True)
        for n, session, date in study.sessions()
    ]
    rows: list[list[object]] = []
    for index, order in enumerate(labels):
        rows.append(["Video index", *range(index * design.clips + 1, (index + 1) * design.clips + 1)])
        rows.append([f"Session {index + 1}", *(design.classes[label].title() for label in order)])
    return study.plan(signals, {facts.SEED_VII_LABELS_FILE: _workbook(rows)})


def _write_clips(count: int, file: BinaryIO, sampling: Sampling, blocks: Iterable[Samples]) -> None:
    signal = joined(sampling, blocks).astype(float)
    clips = enumerate(np.array_split(signal, count), 1)
    file.write(mat_file({f"sim_eeg{number}": clip.T for number, clip in clips}))


def _workbook(rows: list[list[object]]) -> bytes:
    """Repacked without the times of writing, so that equal runs give equal bytes."""
    import openpyxl

    book, saved, repacked = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in rows:
        book.worksheets[0].append(row)
    book.save(saved)
    blank = (
        b'<coreProperties xmlns="http://schemas.openxmlformats.org/package/2006/metadata/core-properties"/>'
    )
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(repacked, "w") as target:
        for name in source.namelist():
            target.writestr(
                zipfile.ZipInfo(name), blank if name == "docProps/core.xml" else source.read(name)
            )
    return repacked.getvalue()
