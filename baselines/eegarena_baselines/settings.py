"""How a network is trained. It imports no torch, so that a slip is refused at once."""

import math
from dataclasses import asdict, dataclass

from eegarena_baselines.errors import BaselineError

SIZES = ("full", "small")
_RANGES = {
    "seed": (0, 2**32 - 1),
    "epochs": (1, 10_000),
    "patience": (1, 10_000),
    "batch_size": (2, 65_536),
    "epoch_windows": (2, 10**9),
    "workers": (0, 64),
}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


@dataclass(frozen=True, kw_only=True)
class Settings:
    size: str = "full"
    seed: int = 0
    epochs: int = 30
    patience: int = 5
    batch_size: int = 64
    learning_rate: float = 0.002
    valid_share: float = 0.2
    epoch_windows: int = 50_000
    device: str = "auto"
    workers: int = 0
    resume: bool = False

    def __post_init__(self) -> None:
        if self.size not in SIZES:
            raise BaselineError(f"--size must be {' or '.join(SIZES)}; got {self.size!r}.")
        for name, (low, high) in _RANGES.items():
            if not low <= (value := getattr(self, name)) <= high:
                raise BaselineError(f"{flag(name)} must be from {low:,} to {high:,}; got {value}.")
        for name in ("learning_rate", "valid_share"):
            if not 0 < (value := getattr(self, name)) < 1:
                raise BaselineError(f"{flag(name)} must be above 0 and below 1; got {value}.")

    def recipe(self) -> dict[str, object]:
        """What a resumed run must keep. It may move to another device."""
        free = ("device", "workers", "resume")
        return {name: value for name, value in asdict(self).items() if name not in free}

    def valid_subjects(self, subjects: int) -> int:
        return min(math.ceil(round(self.valid_share * subjects, 6)) or 1, subjects - 1)
