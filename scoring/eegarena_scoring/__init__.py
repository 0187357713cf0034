"""Metrics, composites and uncertainty: pure functions on arrays."""

from eegarena_scoring._bootstrap import Interval
from eegarena_scoring._classification import classification_task
from eegarena_scoring._errors import PredictionError, ScoringError, UndefinedMetricError
from eegarena_scoring._metrics import (
    accuracy,
    auroc,
    balanced_accuracy,
    ccc,
    cohen_kappa,
    mae,
    r2,
    rmse,
    spearman,
    weighted_f1,
)
from eegarena_scoring._resampling import Replicates, Resampled, resample
from eegarena_scoring._spec import Columns, Metric, Output, TaskScore, TaskSpec
from eegarena_scoring._standings import Difference, Standing, difference, standings
from eegarena_scoring._tasks import PRESETS, TASKS, task_from_json, task_spec
from eegarena_scoring._weights import TaskWeights, overall
from eegarena_scoring._window_regression import regression_task

__all__ = [
    "PRESETS",
    "TASKS",
    "Columns",
    "Difference",
    "Interval",
    "Metric",
    "Output",
    "PredictionError",
    "Replicates",
    "Resampled",
    "ScoringError",
    "Standing",
    "TaskScore",
    "TaskSpec",
    "TaskWeights",
    "UndefinedMetricError",
    "accuracy",
    "auroc",
    "balanced_accuracy",
    "ccc",
    "classification_task",
    "cohen_kappa",
    "difference",
    "mae",
    "overall",
    "r2",
    "regression_task",
    "resample",
    "rmse",
    "spearman",
    "standings",
    "task_from_json",
    "task_spec",
    "weighted_f1",
]
