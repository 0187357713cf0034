"""The table of networks. It imports no torch, so that listing them is quick."""

from collections.abc import Mapping
from dataclasses import dataclass, field

# Most of these networks filter every channel in time first, so their cost falls with the channels.
SMALL_CHANNELS = 16


@dataclass(frozen=True)
class Architecture:
    """A class of braindecode.models, or None for our own, with its arguments at each size."""

    description: str
    braindecode: str | None
    small: Mapping[str, object]
    full: Mapping[str, object] = field(default_factory=dict)


ARCHITECTURES = {
    "simple": Architecture("Learnt filters, log power and a linear layer", None, {"sources": 16}),
    "shallow-fbcsp-net": Architecture(
        "ShallowFBCSPNet (Schirrmeister et al. 2017)",
        "ShallowFBCSPNet",
        {"n_filters_time": 16, "n_filters_spat": 16},
    ),
    "deep4-net": Architecture(
        "Deep4Net (Schirrmeister et al. 2017)",
        "Deep4Net",
        {"n_filters_time": 12, "n_filters_spat": 12, "n_filters_2": 16, "n_filters_3": 24, "n_filters_4": 32},
    ),
    "eegnet": Architecture(
        "EEGNet (Lawhern et al. 2018)",
        "EEGNet",
        {"F1": 4, "D": 4, "kernel_length": 32, "batch_norm_momentum": 0.1},
    ),
    "eeg-inception-erp": Architecture(
        "EEGInceptionERP (Santamaría-Vázquez et al. 2020)",
        "EEGInceptionERP",
        {"n_filters": 4, "batch_norm_alpha": 0.1},
    ),
    "eeg-conformer": Architecture(
        "EEGConformer (Song et al. 2023)",
        "EEGConformer",
        {"n_filters_time": 16, "num_layers": 2, "num_heads": 4},
    ),
    "eegnex": Architecture(
        "EEGNeX (Chen et al. 2024)", "EEGNeX", {"filter_1": 4, "filter_2": 8, "kernel_block_1_2": 32}
    ),
    "atcnet": Architecture(
        "ATCNet (Altaheri et al. 2023)",
        "ATCNet",
        {"conv_block_n_filters": 8, "conv_block_kernel_length_1": 32, "n_windows": 3},
    ),
    "biot": Architecture(
        "BIOT (Yang et al. 2023), from scratch", "BIOT", {"embed_dim": 64, "num_heads": 4, "num_layers": 2}
    ),
    "labram": Architecture("LaBraM (Jiang et al. 2024), from scratch", "Labram", {"num_layers": 2}),
}
