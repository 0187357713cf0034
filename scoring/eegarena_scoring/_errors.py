"""What scoring refuses."""


class ScoringError(ValueError):
    """The truth, the predictions or the weights cannot be scored. The message says why."""


class UndefinedMetricError(ScoringError):
    """The truth leaves a metric without a value, whatever is predicted."""


class PredictionError(ScoringError):
    """Predictions are missing, misshapen, not finite or out of range."""
