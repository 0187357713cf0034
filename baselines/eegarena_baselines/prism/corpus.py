"""Folders of unlabelled recordings, preprocessed once into a cache from which any window can be read."""

import glob
import hashlib
import json
import os
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, NamedTuple

import mne
import numpy as np
from numpy.typing import NDArray

from eegarena_baselines.errors import BaselineError
from eegarena_baselines.prism.batches import STORED, Recording
from eegarena_baselines.prism.settings import Pretraining
from eegarena_datasets._channels import TEN_TWENTY, find_channels, positions
from eegarena_datasets._cutting import _z_score
from eegarena_datasets._errors import DataError, UnusableRecording
from eegarena_datasets._filters import filtered_blocks
from eegarena_datasets._recipes import PRISM, Recipe, override
from eegarena_datasets._signals import SUFFIXES, SignalFile

_BLOCK_VALUES = 1 << 20
_HEAD_METRES = (0.03, 0.2)
_SIDE_FILES = {".vhdr": ".eeg", ".set": ".fdt"}


class LeftOut(NamedTuple):
    path: str
    reason: str


def recipe_of(settings: Pretraining) -> Recipe:
    channels = TEN_TWENTY if settings.channels.strip() == "10-20" else settings.channels
    recipe = PRISM
    for step, value in {"channels": channels, "notch_hz": settings.notch_hz}.items():
        try:
            recipe = override(recipe, {step: value})
        except DataError as error:
            raise BaselineError(str(error).replace(f"recipe.{step}", f"--{step.replace('_', '-')}")) from None
    return recipe


def find_files(folders: Sequence[Path]) -> list[Path]:
    """Every signal file at any depth, once, in an order that is the same on every machine."""
    found: dict[str, Path] = {}
    for folder in folders:
        if not folder.is_dir():
            raise BaselineError(f"{folder} is not a folder. Give one or more folders of recordings.")
        files = list(_signal_files(folder, set()))
        if not files:
            raise BaselineError(f"{folder} holds no recording: no file ends in {', '.join(SUFFIXES)}.")
        for file in files:
            found.setdefault(os.path.realpath(file), file)
    return list(found.values())


def _signal_files(folder: Path, seen: set[str]) -> Iterator[Path]:
    """Links are followed, since a pool is often a folder of links. What cannot be listed is yielded."""
    if (real := os.path.realpath(folder)) in seen:
        return
    seen.add(real)
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError:
        yield folder
        return
    for path in paths:
        if path.is_dir():
            yield from _signal_files(path, seen)
        elif path.suffix.lower() in SUFFIXES:
            yield path


def prepare(path: Path, recipe: Recipe, window_s: float, cache: Path) -> Recording | LeftOut:
    if path.is_dir():
        return LeftOut(str(path), "unreadable: the folder cannot be listed")
    entry = cache / f"{_key(path, recipe)}.json"
    try:
        if (recording := _cached(entry)) is None:
            with mne.use_log_level("error"):
                recording = _write(SignalFile(path), recipe, window_s, entry)
        if recording.samples < round(window_s * recipe.sfreq):
            raise UnusableRecording(f"short: it lasts under the {window_s:g} s of a window")
    except UnusableRecording as error:
        return LeftOut(str(path), str(error))
    return recording


def _key(path: Path, recipe: Recipe) -> str:
    files = [path]
    if side := _SIDE_FILES.get(path.suffix.lower()):
        siblings = sorted(path.parent.glob(f"{glob.escape(path.stem)}.*"))
        files += [file for file in siblings if file.suffix.lower() == side]
    stamps = [(file.stat().st_size, file.stat().st_mtime_ns) for file in files if file.exists()]
    return hashlib.sha256(repr((os.path.realpath(path), stamps, recipe)).encode()).hexdigest()[:32]


def _cached(entry: Path) -> Recording | None:
    """None unless it is whole."""
    try:
        about = json.loads(entry.read_bytes())
        places = tuple(map(tuple, about["positions"]))
        recording = Recording(entry.with_suffix(".f16"), places, about["samples"], about["digest"])
        size = recording.samples * len(places) * STORED.itemsize
        return recording if recording.file.stat().st_size == size else None
    except (OSError, ValueError, LookupError, TypeError):
        return None


def _pick(source: SignalFile, recipe: Recipe) -> NDArray[np.float64]:
    """Choose the channels and return their positions: the template's, or else the file's own."""
    if recipe.channels:
        names = [source.names[row] for row in find_channels(source.names, recipe.channels)]
    else:
        names = source.eeg_names()
    places = positions(names).reshape(-1, 3)
    for row in np.flatnonzero(np.isnan(places).any(axis=1)):
        own = source.raw.info["chs"][source.names.index(names[row])]["loc"][:3]
        if _HEAD_METRES[0] < np.linalg.norm(own) < _HEAD_METRES[1]:
            places[row] = own
    # Sorted, so that files which differ only in the order of their channels have one montage.
    rows = [row for row in np.lexsort(places.T) if np.isfinite(places[row]).all()]
    if not rows:
        some = ", ".join(source.names[:5])
        raise UnusableRecording(f"no positions: none of its channels ({some}) is a known EEG electrode")
    source.pick([names[row] for row in rows])
    return places[rows].round(6)


def _write(source: SignalFile, recipe: Recipe, window_s: float, entry: Path) -> Recording:
    source.require_seconds(window_s)
    places = _pick(source, recipe)
    digest = hashlib.sha256(places.tobytes())
    samples, partial = 0, entry.with_suffix(f".{os.getpid()}.partial")
    try:
        with tempfile.TemporaryFile(dir=entry.parent) as scratch, partial.open("wb") as file:
            for block in _standardised(source, recipe, scratch):
                stored = block.astype(STORED).tobytes()
                file.write(stored)
                digest.update(stored)
                samples += len(block)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(entry.with_suffix(".f16"))
        about = {"positions": places.tolist(), "samples": samples, "digest": digest.hexdigest()}
        partial.write_text(json.dumps(about), encoding="utf-8")
        partial.replace(entry)
    finally:
        partial.unlink(missing_ok=True)
    return Recording(
        entry.with_suffix(".f16"), tuple(map(tuple, places.tolist())), samples, digest.hexdigest()
    )


def _standardised(source: SignalFile, recipe: Recipe, scratch: IO[bytes]) -> Iterator[NDArray[np.float64]]:
    """Blocks of (times, channels). A z-score needs the whole recording, which waits in `scratch`."""
    count, moments = 0, np.zeros((2, source.channels))
    for signal, first, start, stop in filtered_blocks(source, source.samples, recipe, 0):
        own = signal[:, start - first : stop - first]
        count += own.shape[1]
        moments += own.sum(axis=1), np.einsum("ct,ct->c", own, own)
        scratch.write(np.ascontiguousarray(own.T, np.float32).data)
    mean, squares = moments / count
    spread = np.sqrt(np.maximum(squares - mean**2, 0))
    scratch.seek(0)
    while stored := scratch.read(4 * source.channels * (_BLOCK_VALUES // source.channels)):
        yield _z_score(np.frombuffer(stored, np.float32).reshape(-1, source.channels) - mean, spread, recipe)
