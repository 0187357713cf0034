"""A release's signals as MNE objects."""

from collections.abc import Mapping
from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from eegarena._contracts import Recording, Signal
from eegarena._errors import ArenaError
from eegarena._extras import how_to_install
from eegarena._release import ReleaseTask

if TYPE_CHECKING or find_spec("mne"):
    import mne


def to_raw(recording: Recording, task: ReleaseTask) -> "mne.io.RawArray":
    """A copy of a recording, with the task's montage. Its events' values are the annotations."""
    info = _info(task, recording.signal, "channels, times")
    raw = mne.io.RawArray(np.array(recording.signal, dtype=float), info, verbose="error")
    events = recording.events
    durations = np.nan_to_num(events["duration"]) if "duration" in (events.dtype.names or ()) else 0
    annotations = mne.Annotations(events["onset"], durations, events["value"])
    return raw.set_annotations(annotations, emit_warning=False)


def to_epochs(
    windows: Signal,
    task: ReleaseTask,
    *,
    labels: ArrayLike | None = None,
    metadata: Mapping[str, ArrayLike] | None = None,
    tmin: float | None = None,
) -> "mne.EpochsArray":
    """A copy of trials or windows, with the task's montage.

    `labels` index the task's classes, which name the events. `metadata` is columns, such as a subject's
    truth. `tmin` is by default 0, but trials end at their target, which is then time 0.
    """
    info = _info(task, windows, "windows, channels, times")
    count, _, samples = windows.shape
    if tmin is None:
        tmin = -samples / task.layout.sfreq if task.spec.row == "trial" else 0.0
    codes, names = np.zeros(count, dtype=int), {task.spec.row: 0}
    if labels is not None:
        classes, given = task.spec.classes, np.asarray(labels)
        if given.shape != (count,) or not np.isin(given, range(len(classes))).all():
            raise ArenaError(f"labels must be {count} indices into the classes of {task.name}: {classes}.")
        codes = given.astype(int)
        names = {classes[code]: code for code in np.unique(codes).tolist()}
    events = np.column_stack([np.arange(count) * samples, np.zeros(count, dtype=int), codes])
    table = None
    if metadata is not None:
        import pandas  # type: ignore[import-untyped]

        table = pandas.DataFrame(dict(metadata))
    signals = np.array(windows, dtype=float)
    return mne.EpochsArray(signals, info, events, tmin, names, metadata=table, verbose="error")


def _info(task: ReleaseTask, signal: Signal, axes: str) -> "mne.Info":
    if not find_spec("mne"):
        raise ArenaError(f"MNE objects need the extra [data]. {how_to_install('data')}")
    layout = task.layout
    if signal.ndim != axes.count(",") + 1 or signal.shape[-2] != len(layout.ch_names):
        raise ArenaError(
            f"The signal must be ({axes}) with the {len(layout.ch_names)} channels of {task.name}, "
            f"not {signal.shape}."
        )
    info = mne.create_info(list(layout.ch_names), layout.sfreq, "eeg")
    places = zip(layout.ch_names, layout.ch_positions, strict=True)
    if known := {name: place for name, place in places if np.isfinite(place).all()}:
        info.set_montage(mne.channels.make_dig_montage(known, coord_frame="head"), on_missing="ignore")
    return info
