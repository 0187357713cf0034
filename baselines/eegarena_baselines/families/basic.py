"""The baselines to beat first."""

from functools import partial

from eegarena_baselines import band_power, demographic
from eegarena_baselines.baseline import (
    ANY_KIND,
    CLASSIFICATION,
    HBN_TASKS,
    TASKS_OF_2025,
    WINDOW_TASKS,
    Baseline,
    fitted,
)
from eegarena_baselines.options import Option
from eegarena_baselines.training import train_constant, train_ridge

BASELINES = (
    Baseline(
        "constant",
        "The same answer for everyone",
        HBN_TASKS + TASKS_OF_2025 + WINDOW_TASKS,
        ("constant",),
        train_constant,
        packs_untrained=True,
        kinds=ANY_KIND,
    ),
    Baseline(
        "demographic",
        "Ridge regression on the traits, with no EEG",
        HBN_TASKS,
        ("demographic", "linear"),
        partial(train_ridge, demographic.features),
    ),
    Baseline(
        "band-power",
        "Ridge regression on log band power",
        HBN_TASKS,
        ("band_power", "linear", "spectra"),
        partial(train_ridge, band_power.features),
    ),
    fitted(
        "band-power-logistic",
        "Logistic regression on log band power, fitted on the platform",
        "band_power_logistic",
        "classical",
        "spectra",
        kinds=CLASSIFICATION,
    ),
    fitted(
        "tangent-space",
        "A linear model on covariances in their tangent space",
        "tangent_space",
        "classical",
        options={
            "c": Option(1.0, "The inverse of the penalty.", within=(1e-6, 1e6)),
            "low_hz": Option(0.0, "Leave out slower waves.", within=(0, 10_000)),
            "high_hz": Option(0.0, "Leave out faster waves; 0 keeps them all.", within=(0, 10_000)),
        },
    ),
)
