"""Planted entries of each kind. Most go through the real runner in this process, for speed."""

import json
import os
import sys
import tempfile
from contextlib import chdir, nullcontext
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eegarena._errors import FailureKind, RunFailure
from eegarena._inputs import read_batches, read_items
from eegarena._pipeline import evaluate, started
from eegarena._release import Fold
from eegarena._replay_inputs import draw
from eegarena._replaying import replay
from eegarena._runner import stages
from eegarena._runner.paths import Paths
from support.commands import eegarena
from support.entries import CONSTANT, entry_folder
from support.releases import SPLIT, benchmark_release, eeg2025_release, hbn_release, window_release
from support.replayed import BY_BATCH, BY_CHANCE, BY_HISTORY, BY_PLACE, HONEST, entry_of


class InProcess:
    runtime, visible = "this process", ()

    def __init__(self):
        self.stages = []

    def expecting(self, jobs):
        return nullcontext(self)

    def run(self, job):
        self.stages.append(job.stage)
        paths = {name: str(path) for name, path in {**job.mounts, "/output": job.output}.items()}
        with (
            tempfile.TemporaryDirectory() as scratch,
            chdir(scratch),
            mock.patch.dict(os.environ, EEGARENA_PATHS=f"{scratch}/paths.json"),
            mock.patch.object(tempfile, "tempdir", scratch),
            # It would make /app's stand-in on this host, and redirect this process's files to it.
            mock.patch.object(stages.app_folders, "enter", lambda code, mounted: code),
            mock.patch.multiple(sys, path=sys.path.copy(), argv=[]),
        ):
            Path("paths.json").write_text(json.dumps(paths))
            try:
                stages.run(job.stage, Paths())
            except ZeroDivisionError:
                return 1
            finally:
                sys.modules.pop("submission", None)
        return 0


@pytest.fixture(scope="module")
def releases(tmp_path_factory):
    folder, one = tmp_path_factory.mktemp("releases"), {"tasks": ("alpha",), "samples": 8}
    turned = Fold(train=("test",), valid=("train",), test=("valid",))
    return {
        "subjects": hbn_release(folder / "hbn", subjects=10),
        "2025": eeg2025_release(folder / "2025", tasks=("rt",)),
        "format 1": window_release(folder / "old", subjects=12, folds=(SPLIT, turned)),
        # Several batches of 256.
        "folds": benchmark_release(folder / "folds", **one, subjects=12, folds=2, windows=200),
        "regression": benchmark_release(folder / "regression", **one, regression=("alpha",)),
        "context": benchmark_release(folder / "context", **one, subjects=12, windows=40, context=2),
    }


@pytest.fixture
def replayed(releases, tmp_path):
    def run(source, kind, sandbox=None, *, kept=True, **options):
        release, entry = releases[kind], entry_folder(tmp_path / "entry", source)
        scored = evaluate(entry, release, InProcess(), scored=False)
        assert scored.error is None
        with started(entry, release, sandbox or InProcess(), release.tasks, {}, **options) as ready:
            return replay(ready, release, [*release.tasks], scored.predictions if kept else {}, seed="0")

    return run


def causes(task):
    return [check.cause for check in task.checks if check.moved]


@pytest.mark.parametrize("kind", ["subjects", "2025", "format 1", "folds", "regression", "context"])
def test_an_honest_entry_is_clean_and_is_trained_at_most_once(replayed, kind):
    found = replayed(HONEST, kind, sandbox := InProcess())
    assert found.verdict == "clean"
    for task in found.tasks:
        assert {"chance", "order", "others", "scored"} <= {check.cause for check in task.checks if check.rows}
        assert causes(task) == []
    assert sandbox.stages.count("fit") == (kind not in ("subjects", "2025"))


@pytest.mark.parametrize("kind", ["subjects", "2025", "format 1", "folds", "context"])
@pytest.mark.parametrize(
    ("source", "flag"), [(BY_PLACE, "order"), (BY_CHANCE, "chance")], ids=["place", "dice"]
)
def test_order_and_chance_are_each_named_alone(replayed, kind, source, flag):
    assert replayed(source, kind).flags == [flag]


@pytest.mark.parametrize("kind", ["2025", "format 1", "folds", "context"])
def test_batch_statistics_depend_on_other_items_and_not_on_order(replayed, kind):
    assert replayed(BY_BATCH, kind).flags == ["others"]


@pytest.mark.parametrize("kind", ["subjects", "folds"])
def test_state_kept_across_items_depends_on_both(replayed, kind):
    assert replayed(BY_HISTORY, kind).flags == ["order", "others"]


def test_averaging_over_similar_windows_depends_on_other_items(replayed):
    nearest = entry_of("x[np.argsort(np.abs(x[:, None] - x), 1)[:, :8]].mean(1)")
    assert replayed(nearest, "folds").flags == ["others"]


def test_using_a_subjects_other_trials_is_told_but_not_flagged(replayed):
    found = replayed(BY_BATCH, "subjects")
    assert (found.verdict, [causes(task) for task in found.tasks]) == ("clean", [["own_trials"], []])
    assert "other trials, which the task allows" in found.summary


def test_the_order_of_a_subjects_trials_is_flagged(replayed):
    found = replayed(entry_of("x + np.arange(len(x))"), "subjects")
    assert [causes(task) for task in found.tasks] == [["order"], []]


def test_granted_context_may_be_used(replayed):
    found = replayed(entry_of("x + item.context[:, :, 0].mean((1, 2)) + item.context_mask.sum(1)"), "context")
    assert (found.verdict, min(check.rows for check in found.tasks[0].checks) >= 20) == ("clean", True)


def test_unseeded_training_is_named(replayed):
    # Far apart on any two draws, so that the test cannot fail by chance.
    source = entry_of(
        "x * np.sin(self.learned * np.round(1e3 * x)) - self.learned", "np.random.default_rng().random()"
    )
    assert replayed(source, "folds").flags == ["training"]


def test_an_entry_that_behaves_only_on_a_subset_differs_from_its_scored_run(replayed):
    two_faced = entry_of("x - (x.mean() + 1) * (len(x) == 24)")
    assert replayed(two_faced, "2025").flags == ["scored"]
    assert replayed(two_faced, "2025", kept=False).verdict == "clean"


@pytest.mark.parametrize(("size", "flags"), [(1e-4, []), (0.1, ["order"])])
def test_the_tolerance_lets_rounding_pass(replayed, size, flags):
    assert replayed(entry_of(f"x + {size} * np.sin(place)"), "folds").flags == flags


def test_shrunken_predictions_are_judged_by_their_own_spread(replayed):
    assert replayed(entry_of("(x + np.sin(place)) / 1000"), "subjects").flags == ["order"]


def test_a_constant_with_rounding_noise_is_clean(replayed):
    assert (
        replayed(CONSTANT.replace("1.5)", "1.5) + 1e-7 * np.arange(trials)"), "subjects").verdict == "clean"
    )


def test_a_seed_axis_is_compared_seed_by_seed(replayed, tmp_path):
    def with_seeds(model, task, row, items, folder):
        write(model, task, row, items, folder)
        honest = np.load(path := folder / "probabilities.npy")
        np.save(path, [honest, honest, honest[::-1] if planted else honest[:, ::-1]])

    write = stages.predictions.write
    with mock.patch.object(stages.predictions, "write", with_seeds):
        for planted in (False, True):
            assert replayed(HONEST, "folds").verdict == ("flagged" if planted else "clean")


def test_an_entry_that_needs_the_whole_release_fails_and_a_cancel_is_raised(replayed):
    found = replayed(entry_of("x + 1 // (len(x) == 24)"), "2025")
    assert (found.verdict, found.summary) == ("failed", "It failed on eeg2025-rt: crashed.")
    with pytest.raises(RunFailure) as raised:
        replayed(HONEST, "folds", cancelled=lambda: True)
    assert raised.value.kind is FailureKind.CANCELLED


def signals(items):
    """For each row, its signal and the context that it is given."""
    for item in items:
        if hasattr(item, "windows"):
            near = [None] * len(item.windows) if item.context is None else item.context[:]
            yield from zip(item.windows, near, strict=True)
        else:
            rows = item.trials if hasattr(item, "trials") else [item.recordings[0].signal]
            yield from ((row, None) for row in rows)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.sampled_from(["subjects", "format 1", "context"]), st.integers(0, 2**32))
def test_every_pass_shows_the_rows_that_it_names_and_no_label(releases, kind, seed):
    for task in releases[kind].tasks.values():
        whole = list(signals(task.items()))
        subset = draw(task, seed % (len(task.folds) or 1), np.random.default_rng(seed))
        assert len(set(subset.first.rows)) == len(subset.first.rows) < task.rows
        assert (subset.changed["order"].rows != subset.first.rows).mean() > 0.9
        for shown in (subset.first, *subset.changed.values()):
            with tempfile.TemporaryDirectory() as folder:
                mounts = shown.write(Path(folder), bool)
                assert not list(Path(folder).rglob("labels.npy"))
                windows = mounts.get("/input/test/000/windows.npy")
                given_rows = list(
                    signals(read_batches(windows) if windows else read_items(mounts["/input/items"]))
                )
                for row, compared, (signal, near) in zip(shown.rows, shown.compared, given_rows, strict=True):
                    assert np.array_equal(signal, whole[row][0])
                    if compared and shown is subset.first:
                        assert np.array_equal(near, whole[row][1])


def test_evaluate_replays_at_home_and_its_exit_code_says_flagged(releases, tmp_path):
    entry = entry_folder(tmp_path / "entry", BY_BATCH)
    done = eegarena("evaluate", entry, "--release", releases["2025"].path, "--replay", "--json", check=False)
    result = json.loads(done.stdout)
    assert (done.returncode, result["status"], result["replay"]["flags"]) == (3, "scored", ["others"])
