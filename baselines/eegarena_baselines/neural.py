"""A trained network for each task. It uses the EEG alone, and no trait."""

from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import NDArray

from eegarena import BehaviourItem, FactorsItem, Task, WindowBatch
from eegarena_baselines.networks import Design, Network

_WINDOWS_AT_ONCE = 32
# A subject may have hours of EEG, and a mean over more windows than this hardly moves.
_WINDOWS_A_SUBJECT = 256


class Model:
    def __init__(self, task: Task) -> None:
        path = task.folder / f"{task.name}.pt"
        if not path.exists():
            raise ValueError(f"This network was not trained for {task.name}. Train it on a release with it")
        saved = torch.load(path, map_location="cpu", weights_only=True)
        self.design = design = Design(**saved["design"])
        if (len(task.ch_names), task.sfreq) != (design.channels, design.sfreq):
            raise ValueError(
                f"This network was trained on {design.channels} channels at {design.sfreq:g} Hz; "
                f"{task.name} has {len(task.ch_names)} at {task.sfreq:g} Hz. Train it on such a release"
            )
        self.device = task.device
        self.network = Network(design)
        self.network.load_state_dict(saved["weights"])
        self.network.to(self.device).eval()

    def predict(self, item: BehaviourItem | FactorsItem | WindowBatch) -> dict[str, torch.Tensor]:
        if isinstance(item, FactorsItem):
            windows = _spread_windows(item, self.design.samples)
            values = self._run(windows).mean(dim=0, keepdim=True) if windows else self.network.centre[None]
        else:
            values = self._run(list(item.trials if isinstance(item, BehaviourItem) else item.windows))
        columns = zip(self.design.outputs, self.design.probabilities, values.cpu().T, strict=True)
        return {name: column.sigmoid() if probability else column for name, probability, column in columns}

    @torch.no_grad()
    def _run(self, windows: Sequence[NDArray[np.float32]]) -> torch.Tensor:
        starts = range(0, len(windows), _WINDOWS_AT_ONCE)
        batches = (np.stack(windows[start : start + _WINDOWS_AT_ONCE]) for start in starts)
        return torch.cat([self.network(torch.from_numpy(batch).to(self.device)) for batch in batches])


def _spread_windows(item: FactorsItem, size: int) -> list[NDArray[np.float32]]:
    """Views of windows at even steps through all the subject's recordings."""
    windows = [
        recording.signal[:, start : start + size]
        for recording in item.recordings
        for start in range(0, recording.signal.shape[1] - size + 1, size)
    ]
    count = min(len(windows), _WINDOWS_A_SUBJECT)
    return [windows[number * len(windows) // count] for number in range(count)]
