"""The processes that torchrun started, or this one alone."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, TypeVar

import torch
from torch import distributed

from eegarena_baselines.devices import usable

Value = TypeVar("Value")
# One process may wait long for another to preprocess its share of a large corpus.
_PATIENCE = timedelta(hours=24)


@dataclass(frozen=True)
class Processes:
    device: torch.device
    rank: int = 0
    count: int = 1

    def gather(self, value: Value) -> list[Value]:
        """Every process's value. None goes on before all have come here."""
        values: list[Any] = [value] * self.count
        if self.count > 1:
            distributed.all_gather_object(values, value)
        return values

    def add_up(self, tensors: Sequence[torch.Tensor]) -> None:
        """In place, in one message.

        DistributedDataParallel regroups its sums after the first step, so a resumed run would differ.
        """
        if self.count > 1:
            flat = torch.cat([tensor.flatten() for tensor in tensors])
            distributed.all_reduce(flat)
            for tensor, total in zip(
                tensors, torch.split(flat, [each.numel() for each in tensors]), strict=True
            ):
                tensor.copy_(total.view_as(tensor))


@contextmanager
def joined(device_name: str) -> Iterator[Processes]:
    count = int(os.environ.get("WORLD_SIZE", "1"))
    device = _device(device_name, count)
    if count == 1:
        yield Processes(device)
        return
    if device.type == "cuda":
        torch.cuda.set_device(device)
    distributed.init_process_group("nccl" if device.type == "cuda" else "gloo", timeout=_PATIENCE)
    try:
        yield Processes(device, distributed.get_rank(), count)
    finally:
        distributed.destroy_process_group()


def _device(name: str, processes: int) -> torch.device:
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "cpu"
    if name == "cuda" and processes > 1:
        name = f"cuda:{os.environ.get('LOCAL_RANK', '0')}"
    return usable(name)
