"""What a form may offer for a competition: the presets, the tasks, and the default limits."""

from dataclasses import asdict

from eegarena._sandbox import Limits
from eegarena_scoring import PRESETS, TASKS

__all__ = ["DEFAULT_LIMITS", "PRESETS", "TASKS"]

DEFAULT_LIMITS = asdict(Limits())
