"""The file that pretraining writes and the encoder starts from. It holds tensors and plain values only."""

from collections.abc import Mapping
from pathlib import Path

import torch

from eegarena_baselines.prism.network import Backbone

_MODEL = {"model": "prism", "format": 1}
_MEND = "Give the option checkpoint a file that `eegarena baselines pretrain` wrote."


def contents(backbone: Backbone, size: str, training: Mapping[str, object]) -> dict[str, object]:
    weights = {name: value.cpu() for name, value in backbone.state_dict().items()}
    return {**_MODEL, "size": size, "encoder": weights, "training": dict(training)}


def load(backbone: Backbone, size: str, path: Path) -> None:
    try:
        saved = torch.load(path, "cpu", weights_only=True)
    except Exception as error:  # The unpickler raises almost any type on a damaged file.
        raise ValueError(f"{path.name} is damaged, or holds more than weights. {_MEND}") from error
    if not isinstance(saved, dict) or any(saved.get(key) != value for key, value in _MODEL.items()):
        raise ValueError(f"{path.name} is not a checkpoint of prism. {_MEND}")
    if saved["size"] != size:
        raise ValueError(
            f"{path.name} was pretrained at size {saved['size']}, not {size}. "
            f"Pack it with --option size={saved['size']}."
        )
    backbone.load_state_dict(saved["encoder"])
