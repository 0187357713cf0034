"""Simulated truth and predictions, and their scores by scikit-learn and SciPy alone."""

import numpy as np
from scipy import stats
from sklearn import metrics

FACTORS = ("p_factor", "attention", "internalizing", "externalizing")


def simulated_case(task, subjects, seed=0, classes=2):
    """Truth and predictions, rounded so that ties are common, with uneven and interleaved subjects."""
    rng = np.random.default_rng(seed)
    sizes = np.ones(subjects, int) if task == "hbn-factors" else rng.integers(4, 12, subjects)
    subject = rng.permutation(np.repeat([f"sub-{number}" for number in range(subjects)], sizes))
    rows = len(subject)
    truth = {"id": np.array([f"{row:04}" for row in range(rows)]), "subject": subject}
    if task == "hbn-factors":
        truth |= {name: rng.normal(size=rows).round(1) for name in FACTORS} | {"id": subject}
        return truth, {name: (truth[name] / 2 + rng.normal(0, 0.6, rows)).round(1) for name in FACTORS}
    if task == "hbn-behaviour":
        times, answered = rng.uniform(0.5, 2.4, rows).round(2), rng.random(rows) > 0.15
        success = (answered & (rng.random(rows) > 0.2)).astype(int)
        truth |= {"response_time": np.where(answered, times, np.nan), "success": success}
        return truth, {
            "response_time": (times + rng.normal(0, 0.4, rows)).round(2),
            "success": (0.3 * success + 0.7 * rng.random(rows)).round(1),
        }
    if task.startswith("eeg2025"):
        target = "response_time" if task == "eeg2025-rt" else "externalizing"
        truth[target] = rng.uniform(0.5, 2.4, rows).round(2)
        return truth, {target: (truth[target] + rng.normal(0, 0.4, rows)).round(2)}
    truth["label"] = rng.permutation(np.arange(rows) % classes)
    votes = rng.integers(1, 5, (rows, classes)) + np.eye(classes)[truth["label"]]
    return truth, {"probabilities": votes / votes.sum(axis=1, keepdims=True)}


def lin_ccc(truth, predicted):
    (var_truth, covariance), (_, var_predicted) = np.cov(truth, predicted, bias=True)
    return 2 * covariance / (var_truth + var_predicted + (np.mean(truth) - np.mean(predicted)) ** 2)


def rank_correlation(truth, predicted):
    return stats.spearmanr(truth, predicted).statistic if len(set(predicted)) > 1 else 0.0


def reference(truth, predictions):
    """The score and the raw metrics, or NaN where the truth leaves one undefined."""
    if "label" in truth:
        return _windows(truth["label"], predictions["probabilities"])
    if len(predictions) == 1:
        ((target, said),) = predictions.items()
        return _normalised_error(truth[target], said)
    return _behaviour(truth, predictions) if "success" in truth else _factors(truth, predictions)


def reference_replicates(truth, predictions, draws):
    """The plain loop: copy each drawn subject's rows, and score the copy."""
    rows_of = [np.flatnonzero(truth["subject"] == name) for name in draws.subjects]
    scores = []
    for counts in draws.counts:
        rows = np.concatenate([np.tile(each, count) for each, count in zip(rows_of, counts, strict=True)])
        drawn = [{name: values[rows] for name, values in table.items()} for table in (truth, predictions)]
        scores.append(reference(*drawn)[0])
    return np.array(scores)


def _behaviour(truth, predictions):
    answered = ~np.isnan(truth["response_time"])
    times, said = truth["response_time"][answered], predictions["response_time"][answered]
    if len(set(times)) < 2 or len(set(truth["success"])) < 2:
        return np.nan, {}
    mae, r2 = metrics.mean_absolute_error(times, said), metrics.r2_score(times, said)
    auroc = metrics.roc_auc_score(truth["success"], predictions["success"])
    balanced = metrics.balanced_accuracy_score(truth["success"], predictions["success"] >= 0.5)
    skill = max(-1, 1 - mae / np.mean(np.abs(times - np.median(times))))
    score = 0.4 * skill + 0.2 * max(-1, r2) + 0.3 * auroc + 0.1 * balanced
    return score, {"mae_ms": 1000 * mae, "r2": r2, "auroc": auroc, "balanced_accuracy": balanced}


def _factors(truth, predictions):
    raw, scores = {}, []
    for name in FACTORS:
        true, said = truth[name], predictions[name]
        if len(set(true)) < 2:
            return np.nan, {}
        ccc, rho = lin_ccc(true, said), rank_correlation(true, said)
        rmse = metrics.root_mean_squared_error(true, said)
        raw |= {f"{name}_ccc": ccc, f"{name}_rmse": rmse, f"{name}_spearman": rho}
        scores.append(0.5 * ccc + 0.3 * max(-1, 1 - rmse / np.std(true)) + 0.2 * rho)
    return np.mean(scores), raw


def _normalised_error(true, said):
    if len(set(true)) < 2:
        return np.nan, {}
    rmse = metrics.root_mean_squared_error(true, said)
    return rmse / np.std(true), {"nrmse": rmse / np.std(true), "rmse": rmse}


def _windows(labels, chances):
    if len(set(labels)) < chances.shape[1]:
        return np.nan, {}
    said = chances.argmax(axis=1)
    scores = chances[:, 1] if chances.shape[1] == 2 else chances
    raw = {
        "balanced_accuracy": metrics.balanced_accuracy_score(labels, said),
        "accuracy": metrics.accuracy_score(labels, said),
        "cohen_kappa": metrics.cohen_kappa_score(labels, said),
        "weighted_f1": metrics.f1_score(labels, said, average="weighted"),
        "auroc": metrics.roc_auc_score(labels, scores, multi_class="ovr"),
    }
    return raw["balanced_accuracy"], raw


def write_columns(path, columns, order=None):
    """Write columns as CSV, with NaN as an empty cell and eegmat's probabilities under their classes."""
    columns = dict(columns)
    if "probabilities" in columns:
        columns["rest"], columns["arithmetic"] = columns.pop("probabilities").T
    rows = [
        ",".join(str(cell).replace("nan", "") for cell in row) for row in zip(*columns.values(), strict=True)
    ]
    rows = rows if order is None else [rows[row] for row in order]
    path.write_text("\n".join([",".join(columns), *rows, ""]))
    return path
