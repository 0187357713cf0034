"""The device that --device names."""

import torch

from eegarena_baselines.errors import BaselineError


def usable(name: str) -> torch.device:
    try:
        torch.zeros(1, device=name).item()
    except (RuntimeError, AssertionError, ImportError) as error:
        cause = str(error).partition("\n")[0][:150]
        raise BaselineError(f"torch cannot use --device {name:.60} ({cause}). Try --device cpu.") from None
    return torch.device(name)
