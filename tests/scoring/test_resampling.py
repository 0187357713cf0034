import runpy
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import rankdata

from eegarena._uncertainty import score_with_replicates
from eegarena_scoring import (
    PRESETS,
    TASKS,
    Replicates,
    ScoringError,
    classification_task,
    difference,
    resample,
    standings,
)
from eegarena_scoring._bootstrap import draw_subjects
from support.releases import benchmark_release
from support.scores import reference, reference_replicates, simulated_case

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"


def drawn(values, subjects=40, draws="same"):
    return Replicates(values=np.asarray(values, float), subjects=subjects, draws=draws)


@pytest.mark.parametrize("preset", ["eeg-foundation", "eeg2025"])
def test_the_overall_score_equals_a_scikit_learn_loop_over_the_subjects_of_all_tasks(preset):
    weights = PRESETS[preset]
    cases = {name: simulated_case(name, size) for name, size in zip(weights, (11, 15), strict=True)}
    truth, said = ({name: case[at] for name, case in cases.items()} for at in (0, 1))
    found = resample([TASKS[name] for name in weights], truth, said)
    draws = draw_subjects([f"sub-{number}" for number in range(15)], draws=10)
    expected = sum(weights[name].weight * reference_replicates(*case, draws) for name, case in cases.items())
    np.testing.assert_allclose(found.overall.values[:10], expected, atol=1e-12)
    assert [each.subjects for each in (found.overall, *found.tasks.values())] == [11, 11, 15]


def test_a_missing_task_counts_its_worst_and_loses_the_same_draws():
    specs = [classification_task(name, ("rest", "work")) for name in ("a", "b")]
    truth, said = simulated_case("eegmat", 12)
    truths = {"a": truth, "b": truth | {"label": truth["label"] * (truth["subject"] == "sub-0")}}
    whole, partial = (resample(specs, truths, dict.fromkeys(names, said)) for names in ("ab", "a"))
    dropped = np.isnan(whole.overall.values)
    assert dropped.any()
    assert list(partial.tasks) == ["a"]
    np.testing.assert_allclose(partial.overall.values, np.where(dropped, np.nan, whole.tasks["a"].values / 2))


def test_some_subjects_are_scored_as_if_they_were_all_with_folds_and_seeds(tmp_path):
    release = benchmark_release(tmp_path / "release", ("alpha",), subjects=12, folds=3, windows=6)
    task = release.tasks["alpha"]
    truth = task.truth()
    chances = np.random.default_rng(0).dirichlet(np.ones(len(task.spec.classes)), (2, task.rows))
    some = sorted(set(truth["subject"]))[:10]
    found = score_with_replicates(release, {"alpha": {"probabilities": chances}}, subjects=some)
    keep = np.isin(truth["subject"], some)
    rows = {name: column[keep] for name, column in truth.items()}
    seeds = [{"probabilities": seed[keep]} for seed in chances]
    assert found.overall == pytest.approx(np.mean([reference(rows, seed)[0] for seed in seeds]))
    loops = [reference_replicates(rows, seed, draw_subjects(some, draws=4)) for seed in seeds]
    np.testing.assert_allclose(found.replicates.overall.values[:4], np.mean(loops, axis=0))


def test_a_truth_without_subjects_and_replicates_of_other_subjects_are_refused():
    with pytest.raises(ScoringError, match="column subject for eegmat"):
        resample([TASKS["eegmat"]], {"eegmat": {"label": np.arange(2)}}, {})
    with pytest.raises(ScoringError, match="different subjects"):
        difference(drawn([1, 2]), drawn([1, 2], draws="other"))


@settings(max_examples=15)
@given(seed=st.integers(0, 1000), entries=st.integers(1, 7), higher=st.booleans())
def test_standings_agree_with_scipys_ranks_also_among_ties(seed, entries, higher):
    scores = np.random.default_rng(seed).normal(np.arange(entries), 1, (201, entries)).round()
    found = standings([drawn(each) for each in scores.T], higher_is_better=higher)
    best, worst = (rankdata(-scores if higher else scores, way, axis=1) for way in ("min", "max"))
    ranges = zip(np.sort(best, axis=0)[5], np.sort(worst, axis=0)[-6], strict=True)
    assert [each.rank_range for each in found] == list(ranges)
    wins = (best == 1) / (best == 1).sum(axis=1, keepdims=True)
    np.testing.assert_allclose([each.chance_of_first for each in found], wins.mean(axis=0))


@settings(max_examples=30)
@given(seed=st.integers(0, 1000), limit=st.integers(1, 13), higher=st.booleans(), baseline=st.integers(0, 11))
def test_a_limit_gives_the_first_standings_unchanged(seed, limit, higher, baseline):
    scores = np.random.default_rng(seed).normal(np.arange(12), 1, (41, 12)).round()
    scores[seed % 41, -1] = np.nan
    entries, options = [drawn(each) for each in scores.T], {"higher_is_better": higher, "baseline": baseline}
    assert standings(entries, limit=limit, **options) == standings(entries, **options)[:limit]


@pytest.mark.parametrize(("higher", "verdict", "chance"), [(True, "better", 1), (False, "worse", 0)])
def test_pairing_tells_apart_entries_whose_intervals_overlap(higher, verdict, chance):
    luck = np.random.default_rng(0).normal(0, 1, 1000)
    luck[7] = np.nan
    floor, above, same = drawn(luck), drawn(luck + 0.01), drawn(luck + 1e-16)
    found = difference(above, floor, higher_is_better=higher)
    assert (found.verdict, found.chance_better) == (verdict, chance)
    assert found.interval.bounds == pytest.approx((0.01, 0.01))
    board = standings([above, floor, same], higher_is_better=higher, baseline=1)
    assert [each.against_baseline for each in board] == [verdict, None, "unclear"]


def test_under_ten_subjects_nothing_is_said():
    few = [drawn(np.arange(50) + shift, subjects=9) for shift in (0, 100)]
    assert (standings(few), difference(*few).verdict) == ([], None)
    assert "has 9" in difference(*few).interval.note


def test_intervals_cover_the_truth_and_would_not_if_trials_were_independent():
    script = runpy.run_path(BENCHMARKS / "interval_coverage.py")
    true = script["true_score"](60, 0, 3000)
    found = script["coverage"](25, true, trials=60, samples=25, trial_samples=6, seed=0)
    assert min(found["by_subject"], found["equal_models_not_told_apart"]) >= 0.8
    assert found["by_trial"] <= 0.7


def test_the_speed_benchmark_times_two_ways_to_the_same_figures(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS.parent)
    script = runpy.run_path(BENCHMARKS / "bootstrap_speed.py")
    found = script["measure"](*script["simulate"](20, 400, 25, 0), looped=3, repeats=1)
    assert found["largest_difference"] < 1e-9
