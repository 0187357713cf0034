"""braindecode's networks as encoders. Those that the HBN challenge has too share their names with it."""

from eegarena_baselines.baseline import Baseline, fitted
from eegarena_baselines.options import Option

_SIZE = {"size": Option("full", "full, as published, or small for two CPU cores.", ("full", "small"))}


def _convolutional(name: str, description: str, *aliases: str) -> Baseline:
    return fitted(
        name,
        description + "".join(f", or `{alias}`" for alias in aliases),
        "library.convolutional",
        "library.building",
        "architectures",
        options=_SIZE,
        is_encoder=True,
        fixed={"architecture": name},
        aliases=aliases,
    )


def _foundation(name: str, description: str, **own: Option) -> Baseline:
    options = _SIZE | {
        "checkpoint": Option(
            None, "Weights of braindecode's class to start from: .pt, .pth or .safetensors."
        ),
        "gain": Option(1.0, "Multiplies the windows, to reach a checkpoint's unit.", within=(1e-9, 1e9)),
    }
    return fitted(
        name,
        description,
        *(f"library.{each}" for each in ("foundation", "backbones", "building", "montages", "weights")),
        options=options | own,
        is_encoder=True,
        fixed={"architecture": name},
    )


BASELINES = (
    _convolutional("eegnet", "EEGNet (Lawhern et al. 2018)"),
    _convolutional("shallow-fbcsp-net", "ShallowFBCSPNet (Schirrmeister et al. 2017)", "shallow"),
    _convolutional("deep4-net", "Deep4Net (Schirrmeister et al. 2017)", "deep"),
    _foundation("labram", "LaBraM (Jiang et al. 2024)"),
    _foundation("cbramod", "CBraMod (Wang et al. 2025)"),
    _foundation("eegpt", "EEGPT (Wang et al. 2024)"),
    _foundation(
        "biot",
        "BIOT (Yang et al. 2023)",
        montage=Option(
            "task", "The task's channels, or the 16 pairs of its pretraining.", ("task", "bipolar")
        ),
    ),
    _foundation(
        "reve",
        "REVE (El Ouahidi et al. 2025)",
        positions=Option(None, "A JSON file of channel positions in metres, in place of the task's."),
    ),
)
