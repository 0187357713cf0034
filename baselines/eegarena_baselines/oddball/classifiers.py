"""The six classifiers and their vote. Each weighs the classes equally, since targets are rare."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import GradientBoostingClassifier, RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.utils.class_weight import compute_sample_weight

from eegarena_baselines.classical import Floats


class Classifier:
    """Fitted on standardised rows. `ensemble` is the mean of three classifiers' probabilities."""

    def __init__(self, name: str, rows: Floats, labels: NDArray[Any], *, shrinkage: bool, seed: int) -> None:
        # XGBoost wants classes numbered with no gap.
        self.classes_, numbers = np.unique(labels, return_inverse=True)
        self.scaler = StandardScaler()
        rows = self.scaler.fit_transform(rows)
        names = ("lda", "logistic", "svm") if name == "ensemble" else (name,)
        self.members = [
            _lda(rows, numbers, shrinkage)
            if each == "lda"
            else _estimator(each, seed).fit(
                rows, numbers, sample_weight=compute_sample_weight("balanced", numbers)
            )
            for each in names
        ]

    def predict_proba(self, rows: Floats) -> Floats:
        rows = self.scaler.transform(rows)
        summed: Floats = np.sum([_probabilities(each, rows) for each in self.members], axis=0, dtype=float)
        summed /= summed.sum(axis=1, keepdims=True)
        return summed


def _lda(rows: Floats, numbers: NDArray[Any], shrinkage: bool) -> Any:
    classes = numbers.max() + 1
    solver = {"solver": "lsqr", "shrinkage": "auto"} if shrinkage else {}
    return LinearDiscriminantAnalysis(priors=np.full(classes, 1 / classes), **solver).fit(rows, numbers)


def _estimator(name: str, seed: int) -> Any:
    if name == "xgboost":
        from xgboost import XGBClassifier

        return XGBClassifier(n_estimators=300, learning_rate=0.05, max_depth=5, random_state=seed)
    return {
        "logistic": LogisticRegression(max_iter=1000),
        "svm": SVC(C=1.0, kernel="rbf"),
        "forest": RandomForestClassifier(200, random_state=seed),
        "boosting": GradientBoostingClassifier(random_state=seed),
    }[name]


def _probabilities(estimator: Any, rows: Floats) -> Any:
    if not isinstance(estimator, SVC):
        return estimator.predict_proba(rows)
    # Platt's scaling would fit five more machines, and bring back the classes' unequal shares.
    margins = estimator.decision_function(rows)
    return softmax(np.column_stack([-margins, margins]) if margins.ndim == 1 else margins, axis=1)
