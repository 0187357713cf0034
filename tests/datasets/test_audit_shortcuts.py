from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.linear_model import Ridge

from eegarena._task_writers import Draft
from eegarena_datasets._audit import audit
from eegarena_datasets._audit._eyes import _Ridge, eye_rows
from eegarena_datasets._audit._findings import Finding
from eegarena_datasets._audit._permuting import Suspicion, confirmed
from eegarena_datasets._audit._resolution import made_up_entry, smallest_difference
from eegarena_datasets._channels import HYDROCEL_129
from eegarena_scoring import TASKS, classification_task
from support.audits import alarms, cohort, of_2025, of_behaviour, of_factors, summary, trained


@pytest.fixture
def unshuffled(monkeypatch):
    monkeypatch.setattr(Draft, "random", lambda *_: SimpleNamespace(permutation=np.arange))


def test_windows_left_in_their_subjects_order_are_a_leak_as_in_2025(tmp_path, unshuffled):
    (found,) = alarms(of_2025(tmp_path / "r", cohort(), np.random.default_rng(0).random((6, 12))))
    assert (found["level"], found["kind"]) == ("leak", "order")
    assert "pool a subject's windows" in found["message"]
    assert found["p_value"] <= 0.01


def test_alternating_classes_are_a_leak(tmp_path, unshuffled):
    assert any("gives the class" in found["message"] for found in alarms(trained(tmp_path / "r", cohort())))


def test_subjects_sorted_by_their_target_are_a_leak(tmp_path, unshuffled):
    recordings = {name: [own] for name, own in cohort(subjects=12, seconds=2).items()}
    assert summary(of_factors(tmp_path / "r", recordings, range(12))) == [("leak", "order")]


def test_trials_in_the_order_of_a_tiring_subject_are_a_leak(tmp_path, unshuffled):
    times = np.linspace(1, 2, 12) + np.random.default_rng(0).normal(0, 0.2, (6, 12))
    times[range(6), [3, 9, 5, 1, 7, 10]] = np.nan
    (found,) = alarms(of_behaviour(tmp_path / "r", cohort(), times))
    assert "the order of a subject's trials gives response_time away" in found["message"]


def test_a_target_that_follows_the_length_of_a_recording_is_a_leak(tmp_path):
    recordings = {name: [own[:, : 200 + 10 * n]] for n, (name, own) in enumerate(cohort(subjects=12).items())}
    assert summary(of_factors(tmp_path / "r", recordings, range(12))) == [("leak", "length")]


def test_a_target_that_follows_the_number_of_recordings_is_a_leak(tmp_path):
    signals = cohort(subjects=16, seconds=12)
    recordings = {name: np.split(own, 1 + n // 4, axis=1) for n, (name, own) in enumerate(signals.items())}
    assert summary(of_factors(tmp_path / "r", recordings, range(16))) == [("leak", "count")]


def test_a_target_that_follows_the_number_of_mixed_windows_is_a_warning(tmp_path):
    signals = {name: own[:, : 200 * (n + 1)] for n, (name, own) in enumerate(cohort(subjects=12).items())}
    assert summary(of_2025(tmp_path / "r", signals, range(12))) == [("warning", "count")]


def test_a_count_that_tells_next_to_nothing_of_a_window_is_no_shortcut(tmp_path):
    signals = {name: own[:, : 200 * (n + 20)] for n, (name, own) in enumerate(cohort(0, 12, 64).items())}
    one_target_each = {name: np.arange(own.shape[1] // 200) == 0 for name, own in signals.items()}
    assert summary(trained(tmp_path / "r", signals, labels=one_target_each)) == []


def test_false_alarms_are_as_rare_as_stated_and_fall_with_the_number_of_tests():
    def rate(tests):
        groups, finding = np.zeros(50, np.intp), Finding("leak", "order", "", ())
        tables = np.random.default_rng(1).normal(size=(600, 50))
        nulls = [Suspicion(finding, lambda order, t=t: t[order[:25]].sum(), groups) for t in tables]
        return len(list(confirmed(nulls, tests))) / len(nulls)

    assert rate(4) < rate(1) < 0.022


@pytest.mark.parametrize(("channel", "expected"), [(0, [("warning", "eye_shortcut")]), (4, [])])
def test_a_slow_wave_is_a_shortcut_beside_the_eyes_and_not_over_the_motor_cortex(tmp_path, channel, expected):
    signals = cohort(seconds=48)
    for own in signals.values():
        own[channel] += np.sin(np.pi * np.arange(4800) / 200) * np.tile(np.linspace(0, 2, 200), 24)
    report = audit([trained(tmp_path / "r", signals)])
    assert [(f["level"], f["kind"]) for f in report["findings"] if f["level"] != "note"] == expected
    (eyes,) = report["releases"][0]["tasks"]["own"]["eyes"]
    assert eyes["channels"] == ("Fp1", "Fp2")
    assert eyes["all_channels"] > 0.9
    assert eyes["eye_channels"] > 0.9 if expected else eyes["eye_channels"] < 0.65


def test_blinks_that_follow_a_trait_are_a_shortcut(tmp_path):
    signals = cohort(subjects=20, seconds=8)
    for number, own in enumerate(signals.values()):
        own[:2] += 0.2 * number * np.sin(2 * np.pi * np.arange(800) / 100)
    assert summary(of_2025(tmp_path / "r", signals, range(20))) == [("warning", "eye_shortcut")]


def test_eye_channels_are_known_by_name_in_every_cap():
    assert eye_rows(["EEG FP1-REF", "C3", "Fpz-Cz", "hEOG", "E8", "F7.."]) == [0, 2, 3, 5]
    assert {"E8", "E126"} <= {HYDROCEL_129[row] for row in eye_rows(HYDROCEL_129)}


@pytest.mark.parametrize("columns", [5, 60])
def test_the_ridge_equals_scikit_learns_on_subjects_left_out(columns):
    random, owners = np.random.default_rng(0), np.repeat(range(4), 10)
    table, targets = random.random((40, columns)), random.normal(size=(40, 2))
    table = (table - table.mean(axis=0)) / table.std(axis=0)
    model = Ridge(alpha=columns).fit(table[10:], targets[10:])
    expected = model.predict(table[:10]) - targets[10:].mean(axis=0)
    np.testing.assert_allclose(_Ridge(table, owners).predict(targets)[:10], expected, atol=1e-9)


def test_flat_copied_and_broken_channels_are_named_with_their_subjects(tmp_path):
    signals = cohort()
    signals["s0-00"][2, :800] = 5
    signals["s0-02"][5] = 1 - 2 * signals["s0-02"][4]
    signals["s0-03"][6, 10:12] = np.nan, np.inf
    for own in signals.values():
        own[7] = 0
    findings = audit([trained(tmp_path / "r", signals)])["findings"]
    assert {(f["level"], f["kind"], f["subjects"], f["channels"]) for f in findings if f["channels"]} == {
        ("warning", "flat_channels", ("s0-00",), ("F3",)),
        ("warning", "duplicated_channels", ("s0-02",), ("C3=C4",)),
        ("warning", "non_finite", ("s0-03",), ("O1",)),
        ("note", "flat_channels", (), ("O2",)),
    }


def test_the_smallest_difference_agrees_with_a_paired_test_over_subjects():
    random, spec = np.random.default_rng(1), classification_task("cue", ("left", "right"))
    truth = {"subject": np.repeat(range(40), 30), "label": np.arange(1200) % 2}

    def accuracies():
        hits = made_up_entry(spec, truth, random)["probabilities"].argmax(axis=1) == truth["label"]
        return hits.reshape(40, 30).mean(axis=1)

    error = np.mean([np.std(accuracies() - accuracies(), ddof=1) / np.sqrt(40) for _ in range(20)])
    assert smallest_difference(spec, truth) == pytest.approx(2.87 * error, rel=0.2)


def test_more_subjects_resolve_more_where_more_windows_hardly_do():
    def resolved(subjects, windows):
        values = np.random.default_rng(0).normal(size=subjects)
        truth = {"subject": np.repeat(range(subjects), windows), "externalizing": values.repeat(windows)}
        return smallest_difference(TASKS["eeg2025-externalizing"], truth)

    assert resolved(160, 10) < 0.6 * resolved(40, 10)
    assert resolved(40, 40) > 0.75 * resolved(40, 10)
    assert resolved(1, 10) is None
