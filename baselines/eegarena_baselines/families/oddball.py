"""xDAWN with each classifier, for evoked responses."""

from eegarena_baselines.baseline import CLASSIFICATION, Baseline, fitted
from eegarena_baselines.options import Option

_CLASSIFIERS = {
    "lda": "linear discriminant analysis",
    "logistic": "logistic regression",
    "svm": "an RBF support vector machine",
    "forest": "a random forest",
    "boosting": "gradient boosting",
    "xgboost": "XGBoost",
    "ensemble": "a vote of LDA, logistic regression and an SVM",
}


def _xdawn(classifier: str, *, hmm: bool = False) -> Baseline:
    options = {
        "hmm": Option("likelihoods" if hmm else "none", "HMM features.", ("none", "likelihoods", "states")),
        "features": Option("xdawn", "xDAWN's components, or each channel's mean.", ("xdawn", "amplitude")),
        "filters": Option(3, "xDAWN filters a class.", within=(1, 64)),
        "points": Option(256, "Longer windows are averaged down to so many samples.", within=(2, 4096)),
        "onset_s": Option(0.1, "When the stimulus comes, from the window's start.", within=(-600, 600)),
        "from_s": Option(0.25, "The mean amplitude starts so long after it.", within=(0, 600)),
        "to_s": Option(0.5, "And ends so long after it.", within=(0, 600)),
        "hmm_windows": Option(200, "The most windows that a class's HMM learns from.", within=(2, 1e6)),
    }
    fixed: dict[str, str | bool] = {"classifier": classifier}
    if classifier in ("lda", "ensemble"):
        options["shrinkage"] = Option(True, "Shrink LDA's covariance, after Ledoit and Wolf.")
    else:
        fixed["shrinkage"] = False
    return fitted(
        f"xdawn-{'hmm-' * hmm}{classifier}",
        f"xDAWN{' and HMM features' * hmm}, then {_CLASSIFIERS[classifier]}",
        *(f"oddball.{each}" for each in ("model", "xdawn", "markov", "classifiers")),
        "classical",
        kinds=CLASSIFICATION,
        options=options,
        fixed=fixed,
    )


BASELINES = (*map(_xdawn, _CLASSIFIERS), _xdawn("ensemble", hmm=True))
