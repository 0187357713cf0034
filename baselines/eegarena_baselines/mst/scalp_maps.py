"""Train MST on one fold of a release, and draw its spatial filters on the scalp."""

import io
import json
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np
import torch
from matplotlib.figure import Figure
from numpy.typing import NDArray

from eegarena import Protocol, Release
from eegarena._inputs import make_task, read_json
from eegarena._protocols import TRAINING_FACTORS, factor_named
from eegarena._release import Layout, ReleaseTask
from eegarena._runner.encoder_training import train_network
from eegarena_baselines import catalogue
from eegarena_baselines.errors import BaselineError
from eegarena_baselines.mst.encoder import Encoder
from eegarena_baselines.mst.tokens import frequencies
from eegarena_baselines.packed import OPTIONS

FORMATS = (".png", ".svg", ".pdf")
VIEWS = ("original", "residual")
_BAND_HZ = (2, 6, 10, 18, 30)
_STRONGEST = 2


@dataclass(frozen=True)
class Filters:
    task: str
    layout: Layout
    hz: NDArray[np.float64]
    weights: NDArray[np.float32]
    """(frequencies, filters, views, channels)."""


def choose_task(release: Release, name: str | None, fold: int) -> ReleaseTask:
    known = {key: task for key, task in release.tasks.items() if task.folds and task.folds[0].train}
    if not known:
        raise BaselineError("MST trains on benchmark tasks, and this release has none. Give it another.")
    task = known.get(name.strip().lower() if name else next(iter(known)))
    if task is None or (name is None and len(known) > 1):
        raise BaselineError(f"Give --task one of this release's benchmark tasks: {', '.join(known)}.")
    if not 1 <= fold <= len(task.folds):
        raise BaselineError(f"--fold must be from 1 to {len(task.folds)} for {task.name}; got {fold}.")
    if len(_placed(task.layout)) < 3:
        raise BaselineError(f"A map needs 3 channels with a position, and {task.name} has fewer.")
    return task


def learn(
    release: Release,
    source: ReleaseTask,
    *,
    fold: int,
    options: Mapping[str, object],
    settings: Mapping[str, str],
) -> Filters:
    """As the platform trains the first seed of this fold, counted from 1. No test window is read."""
    changes = {factor_named(name): value for name, value in settings.items()}
    if fixed := sorted(changes.keys() - {*TRAINING_FACTORS}):
        raise BaselineError(f"The release fixes {', '.join(fixed)}. Prepare another to change that.")
    protocol = Protocol.from_json(source.protocol).replace(**changes)
    if protocol.adaptation in ("probe", "last-layers"):
        raise BaselineError(
            f"The filters do not learn under {protocol.adaptation}. Add --set adaptation=full."
        )
    device = "cuda" if torch.cuda.is_available() else "cpu"
    with tempfile.TemporaryDirectory(prefix="eegarena-maps-") as folder:
        Path(folder, OPTIONS).write_text(json.dumps(catalogue.resolve_options("mst", options)))
        train, valid = source.training(source.folds[fold - 1])
        facts = read_json(release.path / "inputs" / source.name / "task.json")
        task = make_task({**facts, "n_times": train.windows.shape[-1]}, folder=Path(folder), device=device)
        try:
            encoder = train_network(Encoder, task, protocol, protocol.first_seed, train, valid).encoder
        except NotImplementedError as error:
            raise BaselineError(f"{error}. Choose another task.") from None
    assert isinstance(encoder, Encoder)
    hz = frequencies(task.sfreq)
    weights = encoder.embedding.filters.detach().cpu().expand(len(hz), -1, -1)
    return Filters(
        task.name, source.layout, hz, torch.unflatten(weights, 2, (encoder.grid.views, -1)).numpy()
    )


def draw(filters: Filters, *, every_frequency: bool = False, simulated: bool = False) -> Figure:
    """A column a frequency. For each view: each channel's norm over all filters, then the strongest ones."""
    nearest = np.abs(np.log(filters.hz[:, None] / np.array(_BAND_HZ))).argmin(axis=0)
    shown = np.arange(len(filters.hz)) if every_frequency else np.unique(nearest)
    placed, views = _placed(filters.layout), VIEWS[: filters.weights.shape[2]]
    info = _info(filters.layout, placed)
    rows = [(view, rank) for view in range(len(views)) for rank in range(1 + _STRONGEST)]
    figure = Figure(figsize=(1.6 * len(shown) + 1, 1.5 * len(rows) + 0.6), layout="constrained")
    figure.suptitle(f"MST's spatial filters on {filters.task}{' (simulated data)' * simulated}")
    for axes, (view, rank) in zip(figure.subplots(len(rows), len(shown), squeeze=False), rows, strict=True):
        maps = np.array([_map(filters.weights[at, :, view], rank)[placed] for at in shown])
        limits = (-np.abs(maps).max(), np.abs(maps).max()) if rank else (maps.min(), maps.max())
        colours = "RdBu_r" if rank else "viridis"
        for axis, values, hz in zip(axes, maps, filters.hz[shown], strict=True):
            image, _ = mne.viz.plot_topomap(
                values, info, axes=axis, vlim=limits, cmap=colours, contours=0, show=False
            )
            axis.set_title("" if rank else f"{hz:.1f} Hz")
        axes[0].set_ylabel(f"{views[view]}\n{f'filter {rank}' if rank else 'all filters'}")
        figure.colorbar(image, ax=list(axes), shrink=0.8)
    return figure


def save(figure: Figure, out: Path) -> None:
    """Drawn first, so that a failure leaves an earlier picture whole."""
    picture = io.BytesIO()
    figure.savefig(picture, format=out.suffix[1:].lower(), dpi=120)
    out.write_bytes(picture.getvalue())


def _map(weights: NDArray[np.float32], rank: int) -> NDArray[np.float32]:
    if not rank:
        return np.asarray(np.linalg.norm(weights, axis=0))
    chosen: NDArray[np.float32] = weights[np.argsort(-np.linalg.norm(weights, axis=1))[rank - 1]]
    # The next layer can undo a filter's sign, so its peak is shown as positive.
    return chosen if chosen.max() >= -chosen.min() else -chosen


def _placed(layout: Layout) -> list[int]:
    """The channels that have a position; of those that share one, the first."""
    known = np.flatnonzero(np.isfinite(layout.ch_positions).all(axis=1) & layout.ch_positions.any(axis=1))
    _, first = np.unique(layout.ch_positions[known].round(4), axis=0, return_index=True)
    return sorted(known[first].tolist())


def _info(layout: Layout, placed: Sequence[int]) -> mne.Info:
    positions = {layout.ch_names[at]: layout.ch_positions[at] for at in placed}
    info = mne.create_info([*positions], layout.sfreq, "eeg")
    info.set_montage(mne.channels.make_dig_montage(positions, coord_frame="head"), verbose="error")
    return info
