"""The Morlet Spectral Transformer, and the classical model that its tokens generalise."""

from eegarena_baselines.baseline import fitted
from eegarena_baselines.options import Option

BASELINES = (
    fitted(
        "mst",
        "Encoder: the Morlet Spectral Transformer",
        "mst.encoder",
        "mst.augmenting",
        "mst.neighbours",
        "mst.tokens",
        "mst.transformer",
        "spectra",
        options={
            "size": Option("full", "full, as published, or small, for two cores.", ("full", "small")),
            "front_end": Option("morlet", "morlet, or stft.", ("morlet", "stft")),
            "baseline_removal": Option(True, "Add the residual against the neighbouring windows."),
            "frequency_projection": Option(True, "Spatial filters for each frequency, not one set for all."),
            "augmentation": Option(True, "False turns off all of the next four."),
            "phase_noise": Option(True, "Perturb the Fourier phases."),
            "band_noise": Option(True, "Add noise in one to three bands."),
            "channel_dropout": Option(True, "Replace some channels with a learnt token."),
            "time_roll": Option(True, "Shift the frames round."),
        },
        is_encoder=True,
    ),
    fitted(
        "de-linear",
        "A linear model on differential entropy in five bands",
        "de_linear",
        "classical",
        "spectra",
        options={"c": Option(1.0, "The inverse of the penalty.", within=(1e-6, 1e6))},
    ),
)
