"""Encoders in plain torch that train in seconds on one core."""

from eegarena_baselines.baseline import fitted
from eegarena_baselines.options import Option

_CHECKPOINT = Option(None, "A state dict of the encoder to start from.")

BASELINES = (
    fitted(
        "conv-encoder",
        "Encoder: learnt spatial and temporal filters, then log power",
        "conv_encoder",
        options={"sources": Option(8, "Spatial filters.", within=(1, 256)), "checkpoint": _CHECKPOINT},
        is_encoder=True,
    ),
    fitted(
        "patch-encoder",
        "Encoder: a small transformer on patches of 0.25 s",
        "patch_encoder",
        options={
            "heads": Option(2, "Attention heads, each 16 wide.", within=(1, 64)),
            "depth": Option(2, "Transformer layers.", within=(1, 48)),
            "checkpoint": _CHECKPOINT,
        },
        is_encoder=True,
    ),
)
