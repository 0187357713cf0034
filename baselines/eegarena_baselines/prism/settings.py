"""How PRISM is pretrained. It imports no torch, so that a slip is refused at once."""

from dataclasses import asdict, dataclass

from eegarena_baselines.errors import BaselineError
from eegarena_baselines.settings import SIZES, flag

_CHOICES = {"size": SIZES, "precision": ("auto", "fp32", "bf16", "fp16")}
_RANGES = {
    "steps": (1, 10**8),
    "batch_size": (1, 65_536),
    "micro_batch": (1, 65_536),
    "learning_rate": (1e-9, 1),
    "window_s": (2, 120),
    "seed": (0, 2**32 - 1),
    "save_every": (1, 10**8),
    "workers": (0, 64),
}
# They change only the rounding, so a run may resume on other hardware.
_FREE = ("micro_batch", "precision", "device", "workers", "save_every", "resume")


@dataclass(frozen=True, kw_only=True)
class Pretraining:
    size: str = "full"
    steps: int = 100_000
    batch_size: int = 256
    learning_rate: float = 1e-3
    window_s: float = 10.0
    channels: str = "all"
    notch_hz: str = "50,100"
    share_overlap: bool = False
    seed: int = 0
    micro_batch: int = 32
    precision: str = "auto"
    device: str = "auto"
    workers: int = 0
    save_every: int = 500
    resume: bool = False

    def __post_init__(self) -> None:
        for name, allowed in _CHOICES.items():
            if (word := getattr(self, name)) not in allowed:
                raise BaselineError(f"{flag(name)} must be one of {', '.join(allowed)}; got {word!r:.60}.")
        for name, (least, most) in _RANGES.items():
            if not least <= (number := getattr(self, name)) <= most:
                raise BaselineError(f"{flag(name)} must be from {least:,} to {most:,}; got {number}.")

    def binding(self) -> dict[str, object]:
        """What a resumed run must keep."""
        return {name: value for name, value in asdict(self).items() if name not in _FREE}
