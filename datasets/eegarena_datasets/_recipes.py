"""Preprocessing for window tasks. A recipe is plain data: change a step with `dataclasses.replace`."""

from dataclasses import dataclass

import mne
import numpy as np
from numpy.typing import NDArray

from eegarena_datasets._channels import TEN_TWENTY

# Far below any amplifier's noise, in volts. Scaling such a channel up would only magnify rounding errors.
_FLAT = 1e-12


@dataclass(frozen=True)
class Recipe:
    """The steps, in the order in which they run."""

    name: str
    # Empty: every EEG channel.
    channels: tuple[str, ...]
    notch_hz: tuple[float, ...]
    band_hz: tuple[float, float]
    sfreq: float
    z_score: bool
    clip: float | None
    # Whether a recording that lacks one of the channels is left out. If not, the data's own are used.
    require_channels: bool = True
    average_reference: bool = False
    z_score_over: str = "recording"
    baseline_s: tuple[float, float] | None = None
    reject_uv: float | None = None
    # Windows on each side.
    context: int = 0


PRISM = Recipe(
    name="prism",
    channels=TEN_TWENTY,
    notch_hz=(50.0, 100.0),
    band_hz=(0.5, 99.5),
    sfreq=200.0,
    z_score=True,
    clip=15.0,
)
SEED = Recipe(
    name="seed",
    channels=(),
    notch_hz=(50.0,),
    band_hz=(0.1, 75.0),
    sfreq=200.0,
    z_score=True,
    z_score_over="subject",
    clip=None,
    context=5,
)
ODDBALL = Recipe(
    name="oddball",
    channels=("Pz", "P3", "P4", "POz", "Oz", "Cz", "CPz", "Fz"),
    require_channels=False,
    notch_hz=(),
    band_hz=(1.0, 30.0),
    average_reference=True,
    sfreq=128.0,
    z_score=False,
    clip=None,
    baseline_s=(-0.1, 0.0),
    reject_uv=100.0,
)
RECIPES = {recipe.name: recipe for recipe in (PRISM, SEED, ODDBALL)}


def apply_recipe(recipe: Recipe, signal: NDArray[np.float64], sfreq: float) -> NDArray[np.float32]:
    """Preprocess one recording, (channels, times). Frequencies that the source cannot hold are skipped."""
    nyquist = sfreq / 2
    # A notch is 1 Hz wider on each side than its frequency.
    notches = [frequency for frequency in recipe.notch_hz if frequency + 1 < nyquist]
    if notches:
        signal = mne.filter.notch_filter(signal, sfreq, notches)
    low, high = recipe.band_hz
    signal = mne.filter.filter_data(signal, sfreq, low, high if high < nyquist else None)
    if sfreq != recipe.sfreq:
        signal = mne.filter.resample(signal, up=recipe.sfreq, down=sfreq, npad="auto")
    if recipe.z_score:
        spread = signal.std(axis=1, keepdims=True)
        signal = (signal - signal.mean(axis=1, keepdims=True)) / np.where(spread > _FLAT, spread, np.inf)
    if recipe.clip is not None:
        signal = signal.clip(-recipe.clip, recipe.clip)
    return signal.astype(np.float32)
