"""Merging releases, and deriving one under other training factors."""

import os

import numpy as np
import pytest

import eegarena
from eegarena._combining import derive, merge, protocol_notes
from eegarena._protocols import PROTOCOLS
from support.commands import eegarena_json
from support.releases import benchmark_release, hbn_release

STRICT = PROTOCOLS["strict"]


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pair")
    return (
        benchmark_release(folder / "one", ["alpha", "seed"], dataset="one", folds=2),
        benchmark_release(folder / "two", ["beta"], dataset="two", regression=["beta"], seed=1),
    )


def assert_same_tasks(merged, releases):
    merged.verify()
    for name, task in (each for release in releases for each in release.tasks.items()):
        assert merged.tasks[name].protocol_hash == task.protocol_hash
        assert np.array_equal(merged.tasks[name].windows(), task.windows())
        assert np.array_equal(merged.tasks[name].truth()["subject"], task.truth()["subject"])


def test_the_command_merges_by_links_and_keeps_every_task_as_it_was(pair, tmp_path):
    said = eegarena_json("data", "merge", pair[0].path, pair[1].path, "--out", tmp_path / "all")
    merged = eegarena.Release(tmp_path / "all")
    assert (said["hash"], said["dataset"], [*said["tasks"]]) == (merged.hash, "one+two", [*merged.tasks])
    assert_same_tasks(merged, pair)
    assert merged.subjects[0] == "one/sub-BEN0X000"
    name = "inputs/beta/parts/000000/windows.npy"
    assert (merged.path / name).samefile(pair[1].path / name)


def test_the_command_says_when_the_tasks_differ_in_their_protocol(pair, tmp_path):
    other = derive(pair[1], tmp_path / "other", STRICT.replace(epochs=7))
    [note] = eegarena_json("data", "merge", pair[0].path, other.path, "--out", tmp_path / "mixed")["notes"]
    assert "different protocols" in note
    assert f"alpha, seed under {pair[0].tasks['alpha'].protocol_name}; beta under strict (epochs=7)" in note
    assert not protocol_notes(merge([*pair, hbn_release(tmp_path / "hbn")], tmp_path / "alike"))


def test_merging_copies_where_it_cannot_link_and_may_be_repeated(pair, tmp_path, monkeypatch):
    def refuse(*paths):
        raise OSError("Invalid cross-device link")

    linked = merge(pair, tmp_path / "linked")
    monkeypatch.setattr(os, "link", refuse)
    assert merge(pair, tmp_path / "copied").hash == linked.hash
    again = merge([linked, hbn_release(tmp_path / "hbn")], tmp_path / "again")
    assert_same_tasks(again, pair)
    assert (again.dataset, len(list(again.tasks["hbn-factors"].items()))) == ("hbn+one+two", 4)


def test_a_merge_that_cannot_be_is_refused_and_leaves_nothing(pair, tmp_path):
    cases = [
        (pair[:1], tmp_path / "out", "two releases or more"),
        ([pair[0], pair[0]], tmp_path / "out", "both have the task alpha"),
        (pair, pair[0].path, "exists already"),
        (pair, pair[0].path / "inner", "inside the release"),
    ]
    for releases, out, words in cases:
        with pytest.raises(eegarena.ArenaError, match=words):
            merge(releases, out)
    assert not list(tmp_path.iterdir())


def test_a_derived_release_is_what_preparing_under_that_protocol_gives(pair, tmp_path):
    protocol = STRICT.replace(epochs=2, head="average", validation="segment")
    derived = derive(pair[0], tmp_path / "derived", protocol)
    fresh = benchmark_release(
        tmp_path / "fresh", ["alpha", "seed"], dataset="one", folds=2, protocol=protocol
    )
    assert derived.hash == fresh.hash != pair[0].hash
    derived.verify()
    pair[0].verify()


def test_a_factor_that_changes_the_windows_cannot_be_derived(pair, tmp_path):
    with pytest.raises(eegarena.ArenaError, match="normalisation changes the data"):
        derive(pair[0], tmp_path / "out", PROTOCOLS["eeg-fm-bench"])
    with pytest.raises(eegarena.ArenaError, match="not prepared under a benchmark protocol"):
        derive(hbn_release(tmp_path / "hbn"), tmp_path / "out", STRICT)
