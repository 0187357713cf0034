"""What differs between the foundation models: their input, their layers and where their tokens are."""

import os
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar
from unittest import mock

from torch import Tensor, nn

from eegarena import Task
from eegarena_baselines.library import montages
from eegarena_baselines.library.building import headless, library


class Backbone:
    """A model for one task. It reads windows at `sfreq` that are a patch and whole steps long."""

    sfreq: ClassVar[int] = 200
    patch: ClassVar[int] = 200
    step: ClassVar[int] = 200
    most_seconds: ClassVar[float] = float("inf")
    small: ClassVar[Mapping[str, Any]]
    ignored: ClassVar[tuple[str, ...]] = ("final_layer.",)
    tables: ClassVar[Mapping[str, int]] = {}

    def __init__(self, task: Task, options: Mapping[str, Any], samples: int) -> None:
        self.task, self.options, self.samples = task, options, samples
        self.notes: list[str] = []
        self.model = self.build()

    def _headless(self, name: str, channels: int, **arguments: Any) -> Any:
        sized = self.small if self.options["size"] == "small" else {}
        return headless(name, channels, self.samples, self.sfreq, **sized, **arguments)

    def build(self) -> Any:
        raise NotImplementedError

    def stages(self) -> tuple[list[nn.Module], list[nn.Module], list[nn.Module]]:
        """What comes before the transformer's blocks, the blocks, and what comes after."""
        raise NotImplementedError

    def tokens(self, windows: Tensor) -> Any:
        return self.model(windows, return_features=True)["features"].flatten(1, -2)


class Labram(Backbone):
    most_seconds = 200
    small: ClassVar = {"num_layers": 2}
    tables: ClassVar = {"temporal_embedding": 1}

    def build(self) -> Any:
        names = self.task.ch_names
        self.places = montages.places_for(names, [n.upper() for n in library("labram").LABRAM_CHANNEL_ORDER])
        for row, name in enumerate(names):
            if row not in self.places:
                self.notes.append(f"LaBraM has no place left for {name}, which is not read")
        moved = [f"{names[row]} as {to}" for row, to in self.places.items() if names[row].upper() != to]
        self.notes += [f"LaBraM reads {', '.join(moved)}"] if moved else []
        return self._headless("Labram", len(self.places))

    def stages(self) -> tuple[list[nn.Module], list[nn.Module], list[nn.Module]]:
        return [self.model.patch_embed], list(self.model.blocks), [self.model.norm]

    def tokens(self, windows: Tensor) -> Any:
        names = list(self.places.values())
        return self.model(windows[:, list(self.places)], ch_names=names, return_features=True)["features"]


class CBraMod(Backbone):
    small: ClassVar = {"n_layer": 2, "dim_feedforward": 200}

    def build(self) -> Any:
        return self._headless("CBraMod", len(self.task.ch_names))

    def stages(self) -> tuple[list[nn.Module], list[nn.Module], list[nn.Module]]:
        return [self.model.patch_embedding], list(self.model.encoder.layers), [self.model.proj_out]


class Eegpt(Backbone):
    sfreq, patch, step = 256, 64, 32
    # At this width, first weights of the published deviation pass on too little of the signal.
    small: ClassVar = {"embed_dim": 32, "depth": 2, "num_heads": 2, "init_std": 0.15}
    ignored = ("final_layer.", "chan_proj.", "chans_id")

    def build(self) -> Any:
        names = montages.modern(self.task.ch_names)
        if set(names) <= set(library("eegpt").EEGPT_CHANNELS):
            channels = [{"ch_name": name} for name in names]
            return self._headless("EEGPT", len(names), chs_info=channels, chan_proj_type="none")
        self.notes.append("EEGPT does not know every channel, so a learnt layer maps them to its 19")
        return self._headless("EEGPT", len(names))

    def stages(self) -> tuple[list[nn.Module], list[nn.Module], list[nn.Module]]:
        inner = self.model.target_encoder
        return [self.model.chan_proj, inner.patch_embed, inner.chan_embed], list(inner.blocks), [inner.norm]


class Biot(Backbone):
    step, most_seconds = 100, 500
    small: ClassVar = {"embed_dim": 64, "num_heads": 4, "num_layers": 2}
    ignored = ("final_layer.", "encoder.index")
    tables: ClassVar = {"encoder.channel_tokens.weight": 0}

    def build(self) -> Any:
        self.pairs = None
        if self.options["montage"] == "bipolar":
            self.pairs = montages.derivations(self.task.ch_names, library("biot").BIOT_CHANNEL_ORDER[:16])
        return self._headless("BIOT", len(self.task.ch_names if self.pairs is None else self.pairs))

    def stages(self) -> tuple[list[nn.Module], list[nn.Module], list[nn.Module]]:
        inner = self.model.encoder
        before = [inner.patch_embedding, inner.channel_tokens, inner.positional_encoding]
        return before, list(inner.transformer.layers.layers), []

    def tokens(self, windows: Tensor) -> Any:
        with warnings.catch_warnings():
            # The published design has no taper.
            warnings.filterwarnings("ignore", "A window was not provided")
            pooled = self.model.encoder(windows if self.pairs is None else self.pairs.to(windows) @ windows)
        return pooled[:, None]


class Reve(Backbone):
    step = 180
    # Its Fourier embedding is 2 × freqs⁴ wide.
    small: ClassVar = {"embed_dim": 162, "freqs": 3, "depth": 2, "heads": 2, "head_dim": 32}
    ignored = ("final_layer.", "cls_query_token", "_position_bank.")

    def build(self) -> Any:
        file = self.options["positions"]
        self.positions = montages.positions_of(self.task, self.task.folder / file if file else None)
        # The class downloads a bank of positions unless it finds one. Ours are passed to forward instead.
        with tempfile.TemporaryDirectory() as bank, mock.patch.dict(os.environ, REVE_POSITIONS_PATH=bank):
            Path(bank, "reve_positions.json").write_text('{"unused": [0, 0, 0]}', encoding="utf-8")
            return self._headless("REVE", len(self.positions))

    def stages(self) -> tuple[list[nn.Module], list[nn.Module], list[nn.Module]]:
        model = self.model
        return [model.to_patch_embedding, model.mlp4d, model.ln], list(model.transformer.layers), []

    def tokens(self, windows: Tensor) -> Any:
        positions = self.positions.to(windows).expand(len(windows), -1, -1)
        return self.model(windows, pos=positions, return_features=True)["features"].flatten(1, 2)


BACKBONES = {"labram": Labram, "cbramod": CBraMod, "eegpt": Eegpt, "biot": Biot, "reve": Reve}
