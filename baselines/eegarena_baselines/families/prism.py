"""PRISM, whose checkpoints `eegarena baselines pretrain` writes."""

from eegarena_baselines.baseline import fitted
from eegarena_baselines.options import Option
from eegarena_baselines.settings import SIZES

BASELINES = (
    fitted(
        "prism",
        "Encoder: PRISM, a masked autoencoder's transformer for any montage",
        "prism.encoder",
        "prism.network",
        "prism.weights",
        options={
            "size": Option("full", "full, as published, or small, for two CPU cores.", choices=SIZES),
            "checkpoint": Option(None, "What `baselines pretrain` wrote at this size, to start from."),
        },
        is_encoder=True,
    ),
)
