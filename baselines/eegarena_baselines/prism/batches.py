"""The windows and masks of each step. They depend on the seed and the step alone, so no state is kept."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch.utils.data import Dataset

from eegarena_baselines.prism.masking import mask_blocks
from eegarena_baselines.prism.network import SFREQ, count_patches
from eegarena_baselines.prism.settings import Pretraining

STORED = np.dtype("<f2")
Montage = tuple[tuple[float, ...], ...]


class Recording(NamedTuple):
    """`file` holds (samples, channels) of z-scores at 200 Hz, so that a window is one read."""

    file: Path
    montage: Montage
    samples: int
    digest: str

    def read(self, start: int, samples: int) -> NDArray[np.float16]:
        channels = len(self.montage)
        values = np.fromfile(self.file, STORED, samples * channels, offset=start * channels * STORED.itemsize)
        return values.reshape(samples, channels).T


class Piece(NamedTuple):
    """Windows of one montage that go through the network together."""

    windows: torch.Tensor
    positions: torch.Tensor
    mask: torch.Tensor


class Batches(Dataset[list[Piece]]):
    """Item `step` is this process's share of that step's batch. Recordings weigh by their length."""

    def __init__(
        self, recordings: Sequence[Recording], settings: Pretraining, rank: int = 0, processes: int = 1
    ) -> None:
        self._recordings, self._settings = recordings, settings
        self._rows = range(rank, settings.batch_size, processes)
        self._samples = round(settings.window_s * SFREQ)
        self._ends = np.cumsum([recording.samples for recording in recordings])

    def __getitem__(self, step: int) -> list[Piece]:
        groups = defaultdict(list)
        for row in self._rows:
            # A generator a window: the batch is the same however many processes share it.
            generator = np.random.default_rng([self._settings.seed, step, row])
            number = np.searchsorted(self._ends, generator.integers(self._ends[-1]), side="right")
            recording = self._recordings[int(number)]
            start = int(generator.integers(recording.samples - self._samples + 1))
            groups[recording.montage].append((recording.read(start, self._samples), generator))
        pieces, most = [], self._settings.micro_batch
        for montage, members in groups.items():
            positions = np.array(montage, np.float32)
            for first in range(0, len(members), most):
                windows, generators = zip(*members[first : first + most], strict=True)
                mask = mask_blocks(positions, count_patches(self._samples), generators)
                signal = torch.from_numpy(np.stack(windows)).float().contiguous()
                pieces.append(Piece(signal, torch.from_numpy(positions), torch.from_numpy(mask)))
        return pieces
