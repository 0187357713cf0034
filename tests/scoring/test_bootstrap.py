import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eegarena_scoring import TASKS, ScoringError, _bootstrap, _sample, classification_task
from eegarena_scoring._bootstrap import draw_subjects, interval, replicates
from support.scores import reference_replicates, simulated_case

BEHAVIOUR = TASKS["hbn-behaviour"]


def assert_equals_the_plain_loop(spec, truth, predictions, draws):
    scores = replicates(spec, truth, predictions, draws)
    np.testing.assert_allclose(scores, reference_replicates(truth, predictions, draws), rtol=0, atol=1e-9)
    return scores


@pytest.mark.parametrize("task", [*TASKS, "stages"])
@pytest.mark.parametrize("subjects", [5, 14], ids=["pair counts", "ranks"])
@settings(max_examples=5)
@given(seed=st.integers(0, 1000))
def test_replicates_equal_a_scikit_learn_loop_on_the_same_draws(task, subjects, seed):
    spec = TASKS.get(task) or classification_task(task, ["wake", "light", "deep"])
    truth, predictions = simulated_case(task, subjects, seed, len(spec.classes))
    assert_equals_the_plain_loop(
        spec, truth, predictions, draw_subjects(truth["subject"], draws=8, seed=seed)
    )


@pytest.mark.parametrize(
    ("task", "column", "value"),
    [
        ("hbn-behaviour", "success", 0),
        ("hbn-behaviour", "response_time", 0.1),
        ("hbn-factors", "attention", 0.1),
        ("eegmat", "label", 0),
    ],
)
def test_a_draw_without_the_only_subject_that_differs_is_dropped(task, column, value):
    truth, predictions = simulated_case(task, 10)
    truth[column] = np.where(truth["subject"] == "sub-0", truth[column], value)
    draws = draw_subjects(truth["subject"], draws=20)
    scores = assert_equals_the_plain_loop(TASKS[task], truth, predictions, draws)
    assert np.isnan(scores).tolist() == (draws.counts[:, 0] == 0).tolist()
    assert np.isnan(scores).any()
    spread = interval(TASKS[task], truth, predictions)
    assert np.isfinite(spread.bounds).all()
    assert "were dropped" in spread.note


def test_draws_may_cover_subjects_that_only_another_task_has():
    truth, predictions = simulated_case("hbn-behaviour", 2)
    draws = draw_subjects([*truth["subject"], "a", "z", "zz"], draws=40)
    assert np.isnan(assert_equals_the_plain_loop(BEHAVIOUR, truth, predictions, draws)).any()


def test_draws_that_lack_a_subject_are_refused():
    with pytest.raises(ScoringError, match="without the subject 'sub-1'"):
        replicates(BEHAVIOUR, *simulated_case("hbn-behaviour", 2), draw_subjects(["sub-0"]))


def test_one_subjects_huge_predictions_do_not_touch_draws_without_it():
    truth, predictions = simulated_case("hbn-factors", 12)
    spec, draws = TASKS["hbn-factors"], draw_subjects(truth["subject"], draws=50)
    wild = {name: np.where(truth["subject"] == "sub-0", 1e308, said) for name, said in predictions.items()}
    before, after = (replicates(spec, truth, said, draws) for said in (predictions, wild))
    without = draws.counts[:, 0] == 0
    np.testing.assert_allclose(after[without], before[without], atol=1e-12)
    assert np.isfinite(after).all()


@pytest.mark.parametrize("task", TASKS)
def test_working_in_chunks_reports_progress_and_changes_nothing(task, monkeypatch):
    truth, predictions = simulated_case(task, 12)
    draws, seen = draw_subjects(truth["subject"], draws=25), []
    whole = replicates(TASKS[task], truth, predictions, draws)
    monkeypatch.setattr(_bootstrap, "CHUNK_CELLS", 120)
    monkeypatch.setattr(_sample, "CHUNK_CELLS", 40)
    chunked = replicates(TASKS[task], truth, predictions, draws, progress=lambda *step: seen.append(step))
    np.testing.assert_allclose(chunked, whole, atol=1e-12)
    assert seen == [(10, 25), (20, 25), (25, 25)]


def test_draws_are_multinomial_and_ignore_the_order_of_rows():
    names = [f"sub-{number}" for number in range(20)]
    counts = draw_subjects(names).counts
    assert counts.shape == (1000, 20)
    assert (counts.sum(axis=1) == 20).all()
    np.testing.assert_allclose(counts.mean(axis=0), 1, atol=0.12)
    assert counts.var() == pytest.approx(19 / 20, abs=0.05)
    assert (draw_subjects(names[::-1] * 2).counts == counts).all()
    assert (draw_subjects(names, seed=1).counts != counts).any()


@pytest.mark.parametrize(
    ("subjects", "shown", "note"),
    [
        (9, False, "the truth has 9"),
        (10, True, "too narrow"),
        (29, True, "too narrow"),
        (30, True, "a bit narrow"),
        (100, True, None),
    ],
)
def test_few_subjects_get_a_warning_and_very_few_no_interval(subjects, shown, note):
    spread = interval(BEHAVIOUR, *simulated_case("hbn-behaviour", subjects))
    assert (spread.bounds is not None) == shown
    assert note in spread.note if note else spread.note is None


def test_the_interval_cuts_a_fortieth_of_the_replicates_from_each_end():
    truth, predictions = simulated_case("hbn-behaviour", 30)
    scores = replicates(BEHAVIOUR, truth, predictions, draw_subjects(truth["subject"]))
    low, high = interval(BEHAVIOUR, truth, predictions).bounds
    assert ((scores < low).sum(), (scores > high).sum()) == (25, 25)


def test_repeating_each_subjects_trials_does_not_narrow_the_interval():
    case = simulated_case("hbn-behaviour", 12)
    repeated = [{name: np.tile(values, 5) for name, values in table.items()} for table in case]
    assert interval(BEHAVIOUR, *repeated).bounds == pytest.approx(interval(BEHAVIOUR, *case).bounds)
