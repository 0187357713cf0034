import runpy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegarena._combining import merge
from eegarena._live_share import divide
from eegarena_core.competition_file import CompetitionFileError, parse_competition_file
from eegarena_core.guards import rounded
from eegarena_scoring import regression_task, resample
from support.needs import ROOT
from support.releases import benchmark_release, hbn_release


def phase_with(lines, preset="eeg-benchmark"):
    start = (
        f"name: A\npreset: {preset}\ntimezone: UTC\nphases:\n- name: a\n  start: 2030-01-01\n  release: r\n"
    )
    return parse_competition_file(start + "".join(f"  {line}\n" for line in lines.split("; "))).phases[0]


@pytest.mark.parametrize("written", ["0.3", "30%", "30 %", "0,3", ".30"])
def test_a_share_is_read_in_any_spelling(written):
    phase = phase_with(f"Live Share: {written}; LADDER: Yes; rounding: off; intervals: After close")
    assert (phase.live_share, phase.ladder, phase.rounding, phase.intervals) == (
        0.3,
        True,
        None,
        "after_close",
    )


@pytest.mark.parametrize(
    ("lines", "told"),
    [
        ("live_share: 30", "line 8.*such as 0.3 or 30%"),
        ("live_share: 100%", "below 1"),
        ("live_share: some%", "must be a number"),
        ("live_share: '%'", "must be a number"),
        ("rounding: 2", "For two decimals, write 0.01"),
        ("rounding: 0", "from 0.0001"),
        ("rounding: 0.00001", "from 0.0001"),
        ("rounding: nan", "must be a number"),
        ("intervals: never", "'live' or 'after_close'"),
        ("ladder: true; sealed: true", "line 8.*Write 'scores: live'"),
    ],
)
def test_a_wrong_option_is_told_with_its_mend(lines, told):
    with pytest.raises(CompetitionFileError, match=told):
        phase_with(lines, "eeg-foundation")


@given(st.floats(-2, 2), st.integers(1, 5000))
def test_rounding_gives_the_nearest_step_and_prints_exactly(value, ticks):
    shown = rounded(value, ticks / 10_000)
    assert abs(shown - value) <= ticks / 20_000 + 1e-12
    assert round(shown * 10_000) % ticks == 0
    assert float(f"{shown:.4f}") == shown


def test_the_share_follows_the_secret_seed_alone(tmp_path):
    release = hbn_release(tmp_path / "release", subjects=20)
    sides = divide(release, release.tasks, 0.3)
    assert sides.live | sides.final == set(release.subjects)
    # Pinned: stored scores would change their meaning with it.
    assert sorted(int(subject[-3:]) for subject in sides.live) == [5, 9, 11, 14, 15, 17]
    assert divide(release, reversed(list(release.tasks)), 0.3) == sides
    seed = release.path / "truth/seed.json"
    seed.unlink()
    seed.write_text('"1"')
    assert divide(release, release.tasks, 0.3).live != sides.live


def test_each_task_and_diagnosis_of_a_merged_release_gets_its_share(tmp_path):
    small = {"folds": 3, "windows": 2, "samples": 8}
    one = benchmark_release(tmp_path / "one", ["ill"], subjects=12, diagnosis=["ill"], dataset="one", **small)
    two = benchmark_release(tmp_path / "two", ["other"], subjects=6, seed=1, dataset="two", **small)
    both = merge([one, two], tmp_path / "both")
    live = divide(both, both.tasks, 1 / 3).live
    ill, other = (both.tasks[name].truth() for name in ("ill", "other"))
    groups = [ill["subject"][ill["label"] == 0], ill["subject"][ill["label"] == 1], other["subject"]]
    assert [len(live & set(group)) for group in groups] == [2, 2, 2]


@pytest.fixture(scope="module")
def script():
    return runpy.run_path(str(ROOT / "benchmarks/overfitting.py"))


def test_the_simulation_scores_as_the_platform_does(script):
    task, subjects = regression_task("simulated"), np.array(list("abcdefghijkl"))
    truth, noise = np.random.default_rng(0).standard_normal((2, 12))
    columns = {"subject": subjects, "value": truth}, {"value": (said := truth + noise / 4)}
    assert script["score"](truth, said) == pytest.approx(task.score(*columns).score)
    drawn = resample([task], {task.name: columns[0]}, {task.name: columns[1]}).overall.values
    np.testing.assert_allclose(script["r_squared"](truth, script["counts_of"](12))(said).clip(-1), drawn)


def test_each_guard_holds_back_a_team_that_keeps_lucky_noise(script):
    free, coarse, ladder, share = (
        script["simulate"](script["GUARDS"][name], subjects=60, entries=40, teams=4, noises=(0.04,))
        for name in ("none", "rounding 0.05", "ladder", "live_share 0.3")
    )
    assert free["final"] > 0.08
    assert coarse["final"] < free["final"] / 2
    assert ladder["final"] < free["final"] * 0.9
    assert share["final"] < 0 < share["live"]
