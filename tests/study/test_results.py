import numpy as np
import pytest

from eegarena_study import results
from support.releases import benchmark_release


def test_a_regression_keeps_each_seeds_and_each_named_subjects_figure(tmp_path):
    release = benchmark_release(tmp_path / "release", ("age",), regression=("age",), folds=3)
    truth = release.tasks["age"].truth()
    names, subject = np.unique(truth["subject"], return_inverse=True)
    # Each subject is missed by its own amount, in the second seed alone.
    said = {"value": np.stack([truth["value"], truth["value"] + 0.2 * subject])}
    result = results.scored(release, "age", said, {}, 1.0)
    assert result.subjects == names.tolist()
    assert result.over["subjects"]["mae"] == pytest.approx(0.1 * np.arange(6), abs=1e-6)
    assert result.over["seeds"]["score"][0] == 1 > result.score
    assert len(result.over["folds"]["score"]) == 3
    assert "mae" in result.lower_is_better
    results.save(tmp_path, result, said)
    assert results.load(tmp_path) == result


def test_a_result_that_was_cut_short_counts_as_none(tmp_path):
    (tmp_path / "result.json").write_text('{"error": nu')
    assert results.load(tmp_path) is None
