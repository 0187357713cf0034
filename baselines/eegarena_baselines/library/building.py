"""Build a class of braindecode, which takes seconds to import and so is imported only here."""

import warnings
from importlib import import_module
from typing import Any

from torch import nn


def library(module: str = "") -> Any:
    """braindecode.models, or one of its modules."""
    # It warns of its own imports.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return import_module(f"braindecode.models.{module}".rstrip("."))


def headless(name: str, channels: int, samples: int, sfreq: float, **arguments: Any) -> Any:
    """The model without its last layer, in whose place the platform puts a head."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = getattr(library(), name)(
            n_chans=channels, n_outputs=1, n_times=samples, sfreq=sfreq, **arguments
        )
    model.final_layer = nn.Identity()
    return model
