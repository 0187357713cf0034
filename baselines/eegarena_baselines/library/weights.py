"""Load a checkpoint that the user brings: tensors alone, and every difference named."""

from collections.abc import Mapping
from pathlib import Path

import torch
from torch import Tensor, nn

_WRAPPERS = ("state_dict", "model_state_dict", "model")
_PREFIXES = ("module.", "_orig_mod.", "model.")
_MOST_NAMED = 12


class CheckpointError(ValueError):
    """Raised inside a sandbox, where the traceback's last line is what the user reads."""


def read_weights(path: Path) -> dict[str, Tensor]:
    found = _read(path)
    if isinstance(found, Mapping):
        found = next((found[key] for key in _WRAPPERS if isinstance(found.get(key), Mapping)), found)
    if not (
        isinstance(found, Mapping)
        and found
        and all(isinstance(key, str) and isinstance(value, Tensor) for key, value in found.items())
    ):
        raise CheckpointError(
            f"The checkpoint holds no state dict, alone or under {' or '.join(_WRAPPERS)}. "
            "Save it with torch.save(model.state_dict(), path)"
        )
    weights = dict(found)
    while prefix := next((each for each in _PREFIXES if all(key.startswith(each) for key in weights)), ""):
        weights = {key.removeprefix(prefix): value for key, value in weights.items()}
    return weights


def _read(path: Path) -> object:
    if path.suffix.lower() == ".safetensors":
        from safetensors import SafetensorError
        from safetensors.torch import load_file

        try:
            return load_file(path)
        except SafetensorError as error:
            raise CheckpointError(f"The checkpoint is no whole safetensors file ({error})") from None
    try:
        return torch.load(path, "cpu", weights_only=True)
    except MemoryError:
        raise
    except Exception:  # A damaged pickle fails in many ways, and torch's advice is to run its code.
        raise CheckpointError(
            "The checkpoint is damaged, or holds objects other than tensors, which are never unpickled. "
            "Save its weights alone, with torch.save(model.state_dict(), path) or as .safetensors"
        ) from None


def load_weights(
    model: nn.Module, path: Path, *, ignored: tuple[str, ...], tables: Mapping[str, int]
) -> list[str]:
    """Load all of the model or nothing, and return notes on what was left out.

    Keys that start as in `ignored` belong to a task. `tables` have a row a channel or a second, along the
    given axis, and the rows that both sides have are loaded.
    """
    given, own = read_weights(path), model.state_dict()
    notes = []
    if passed := sorted(key for key in given.keys() | own.keys() if key.startswith(ignored)):
        notes.append(f"Not loaded, since they belong to a task: {_listed(passed)}")
    given = {key: value for key, value in given.items() if key not in passed}
    own = {key: value for key, value in own.items() if key not in passed}
    for key, axis in tables.items():
        if key in given and given[key].shape != own[key].shape and _alike(given[key], own[key], axis):
            rows, table = min(given[key].shape[axis], own[key].shape[axis]), own[key].clone()
            table.narrow(axis, 0, rows).copy_(given[key].narrow(axis, 0, rows))
            notes.append(f"{key}: {rows} of its {table.shape[axis]} rows are the checkpoint's")
            given[key] = table
    _refuse_differences(type(model).__name__, given, own)
    model.load_state_dict(given, strict=False)
    return notes


def _alike(one: Tensor, other: Tensor, axis: int) -> bool:
    return one.ndim == other.ndim and all(
        one.shape[each] == other.shape[each] for each in range(one.ndim) if each != axis
    )


def _refuse_differences(name: str, given: Mapping[str, Tensor], own: Mapping[str, Tensor]) -> None:
    differences = {
        "Missing from it": [key for key in own if key not in given],
        "Unknown to the model": [key for key in given if key not in own],
        "Of another shape": [
            f"{key} is {tuple(given[key].shape)}, not {tuple(value.shape)}"
            for key, value in own.items()
            if key in given and given[key].shape != value.shape
        ],
    }
    if told := [f"{kind} ({len(keys)}): {_listed(keys)}." for kind, keys in differences.items() if keys]:
        raise CheckpointError(
            f"The checkpoint does not fit {name}. {' '.join(told)} "
            "Check the option size, and that the keys are those of braindecode's class"
        )


def _listed(keys: list[str]) -> str:
    more = f" and {len(keys) - _MOST_NAMED} more" if len(keys) > _MOST_NAMED else ""
    return "; ".join(key[:200] for key in keys[:_MOST_NAMED]) + more
