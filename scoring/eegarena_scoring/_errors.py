"""What scoring refuses."""


class ScoringError(ValueError):
    """The truth, the predictions or the weights cannot be scored. The message says why."""


class UndefinedMetricError(ScoringError):
    """The truth leaves a metric without a value, whatever is predicted."""


class PredictionError(ScoringError):
    """Predictions are missing, misshapen, not finite or out of range."""


class TruthValueError(ScoringError):
    """One value of the truth is wrong. A reader of files can turn `row` into a line number."""

    def __init__(self, column: str, row: int, value: float, problem: str) -> None:
        super().__init__(column, row, value, problem)
        self.column, self.row, self.value, self.problem = column, row, value, problem

    def __str__(self) -> str:
        return f"The true {self.column} at index {self.row}, {self.value:g}, {self.problem}"
