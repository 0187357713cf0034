"""What a form may offer for a competition: the presets, the tasks, and the default limits."""

from dataclasses import asdict

from eegarena._sandbox import Limits
from eegarena_scoring import PRESETS, TASKS

__all__ = ["BENCHMARK", "DEFAULT_LIMITS", "PRESETS", "TASKS"]

BENCHMARK = "eeg-benchmark"
DEFAULT_LIMITS = asdict(Limits())
