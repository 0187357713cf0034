import numpy as np
import pytest

from eegarena import Evaluation
from eegarena._units import score_predictions
from eegarena_cli.evaluate_report import print_scores, with_intervals
from eegarena_scoring._bootstrap import interval
from support.releases import eeg2025_release


def test_evaluate_gives_the_interval_that_score_would(tmp_path, capsys):
    release = eeg2025_release(tmp_path / "release", subjects=10, windows=2, tasks=("rt",))
    task = release.tasks["eeg2025-rt"]
    said = {task.name: {"response_time": np.linspace(1, 2, task.rows)}}
    overall, tasks = score_predictions(release, said)
    result = Evaluation(overall=overall, tasks=tasks, predictions=said)
    low, high = interval(task.spec, task.truth(), said[task.name]).bounds
    found = with_intervals(result, release)
    assert found["interval"] == found["task_intervals"][task.name] == pytest.approx((low, high))
    print_scores(result, release)
    printed = capsys.readouterr()
    assert f"Overall: {overall:.4f}, 95% interval {low:.4f} to {high:.4f}" in printed.out
    assert "too narrow" in printed.err
