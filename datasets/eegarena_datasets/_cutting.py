"""Cut windows and normalise them. They wait in unnamed files, because a subject may outgrow the memory."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eegarena_datasets._errors import UnusableRecording
from eegarena_datasets._filters import BLOCK_VALUES, filtered_blocks
from eegarena_datasets._recipes import Recipe
from eegarena_datasets._survey import Placed
from eegarena_datasets._tasks import WindowTask

Windows = NDArray[np.float32]
# Far below any amplifier's noise, in µV. Scaling such a channel up would only magnify rounding errors.
_FLAT_UV = 1e-6
_SCALE_UV = 100


@dataclass(frozen=True)
class Cut:
    """A recording's windows in µV, but for those rejected. `kept` gives their rows in `placed`."""

    placed: Placed
    windows: Windows
    kept: NDArray[np.intp]
    # Each channel's count, sum and sum of squares, over the whole recording.
    moments: NDArray[np.float64]


def cut(task: WindowTask, channels: Sequence[str], scratch: Path, placed: Placed) -> Cut:
    recipe, width = task.recipe, task.width
    moments = np.zeros((3, len(channels), 1))
    kept = []

    def windows() -> Iterator[NDArray[np.float64]]:
        source = placed.recording.open().pick(channels)
        for signal, first, start, stop in filtered_blocks(source, placed.samples, recipe, task.window_s):
            own = signal[:, start - first : stop - first]
            moments[0] += own.shape[1]
            moments[1:, :, 0] += own.sum(axis=1), np.einsum("ct,ct->c", own, own)
            for row in np.flatnonzero((start <= placed.starts) & (placed.starts < stop)):
                # The last block's length is rounded, and may fall one sample short.
                place = min(placed.starts[row] - first, signal.shape[1] - width)
                window = signal[:, place : place + width]
                if recipe.reject_uv is None or np.ptp(window, axis=1).max() <= recipe.reject_uv:
                    kept.append(row)
                    yield (
                        window - window[:, task.baseline].mean(axis=1, keepdims=True)
                        if task.baseline
                        else window
                    )
        if not kept:
            raise UnusableRecording(f"rejected: every window passes {recipe.reject_uv:g} µV peak to peak")

    return Cut(placed, spool(windows(), (len(channels), width), scratch), np.array(kept), moments)


def spool(arrays: Iterable[NDArray[np.floating]], shape: tuple[int, ...], scratch: Path) -> Windows:
    """Join windows of this shape, one or many at a time, in a file that lasts as long as the result."""
    with tempfile.TemporaryFile(dir=scratch) as file:
        for array in arrays:
            file.write(np.ascontiguousarray(array, np.float32).data)
        file.flush()
        return np.memmap(file, np.float32, "r").reshape(-1, *shape)


def packed(cuts: Sequence[Cut], scratch: Path) -> list[Cut]:
    """Move these cuts' windows to one file: each holds a descriptor, of which a process may have only 256."""
    windows = spool((one.windows for one in cuts), cuts[0].windows.shape[1:], scratch)
    shares = np.split(windows, np.cumsum([len(one.kept) for one in cuts[:-1]]))
    return [replace(one, windows=share) for one, share in zip(cuts, shares, strict=True)]


def normalised(
    one: Cut, rows: NDArray[np.intp], subject: Sequence[Cut], recipe: Recipe, normalisation: str
) -> Iterator[NDArray[np.floating]]:
    """Yield these rows of one of a subject's recordings, a batch at a time."""
    sources = subject if recipe.z_score_over == "subject" else [one]
    count, total, squares = np.sum([source.moments for source in sources], axis=0)
    mean = total / count
    spread = np.sqrt(np.maximum(squares / count - mean**2, 0))
    step = max(1, BLOCK_VALUES // 8 // one.windows[0].size)
    for start in range(0, len(rows), step):
        batch = one.windows[rows[start : start + step]].astype(np.float64)
        if normalisation == "scale":
            yield batch / _SCALE_UV
        elif normalisation == "window":
            yield _z_score(
                batch - batch.mean(axis=2, keepdims=True), batch.std(axis=2, keepdims=True), recipe
            )
        elif recipe.z_score:
            # A baseline has already set each window's zero.
            yield _z_score(batch if recipe.baseline_s else batch - mean, spread, recipe)
        else:
            yield batch


def _z_score(
    centred: NDArray[np.float64], spread: NDArray[np.float64], recipe: Recipe
) -> NDArray[np.float64]:
    scores = centred / np.where(spread > _FLAT_UV, spread, np.inf)
    return scores if recipe.clip is None else scores.clip(-recipe.clip, recipe.clip)
