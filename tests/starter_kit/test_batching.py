"""The choice of a batch size, with plain functions for models and a clock that they wind."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegarena._errors import FailureKind, RunFailure
from eegarena._inputs import read_batches
from eegarena._reruns import Reruns
from eegarena._runner import batching

WINDOWS = np.random.default_rng(0).normal(size=(501, 2, 3)).astype(np.float32)


def total(windows):
    return windows.sum(axis=(1, 2), dtype=float)


def plain_loop(model, windows=WINDOWS):
    return np.concatenate([model(window[None].copy()) for window in windows])


def run(model, windows=WINDOWS, cost=lambda size: 10 + size, **options):
    """Return the predictions, and the size that most windows were given in."""
    now, sizes = [0.0], []

    def forward(batch):
        now[0] += cost(len(batch))
        values = model(batch)
        sizes.extend([len(batch)] * len(batch))
        return values

    return batching.predict(forward, windows, clock=lambda: now[0], **options), np.bincount(sizes).argmax()


@pytest.mark.parametrize(
    ("cost", "best"),
    [(lambda n: 10 + n, 64), (lambda n: n**1.5, 1), (lambda n: 16 + n * n / 16, 16), (lambda n: n, 1)],
)
def test_the_fastest_size_is_chosen(cost, best):
    values, size = run(total, cost=cost)
    assert size == best
    np.testing.assert_array_equal(values, plain_loop(total))


def test_a_busy_moment_does_not_cost_many_windows_their_batches():
    calls = []

    def cost(size):
        calls.append(size)
        return (10 + size) * (100 if size == 4 and calls.count(4) <= 12 else 1)

    windows = np.concatenate([WINDOWS] * 9)
    values, size = run(total, windows, cost=cost)
    assert size == 64
    np.testing.assert_array_equal(values, total(windows))


@given(rows=st.integers(1, len(WINDOWS)), largest=st.sampled_from([1, 4, 16, 64]))
def test_any_number_of_windows_is_predicted_in_order_by_a_model_that_spoils_its_input(rows, largest):
    def spoiling(batch):
        batch *= 2
        return total(batch)

    values, size = run(spoiling, WINDOWS[:rows], largest=largest)
    assert size <= largest
    np.testing.assert_array_equal(values, 2 * total(WINDOWS[:rows]))


@pytest.mark.parametrize(
    "model",
    [
        lambda batch: total(batch) / np.abs(batch).max(),
        lambda batch: total(batch.reshape(1, 2, 3)),
        lambda batch: total(batch) + (len(batch) > 16),
        lambda batch: total(batch) * (1 + 1e-3 * (len(batch) > 1)),
    ],
    ids=["batch-coupled", "fixed shape", "differs when large", "slightly off"],
)
def test_a_model_that_differs_in_batches_gets_one_window_at_a_time(model):
    values, size = run(model)
    assert size == 1
    np.testing.assert_array_equal(values, plain_loop(model))


def test_rounding_does_not_rule_batches_out():
    assert run(lambda batch: total(batch) * (1 + 1e-7 * (len(batch) > 1)))[1] == 64


def test_a_model_whose_state_is_seen_to_change_is_never_probed():
    seen = []

    def remembering(batch):
        seen.extend(total(batch))
        return np.full(len(batch), np.mean(seen[-20:]))

    run(remembering, state=lambda: len(seen))
    np.testing.assert_array_equal(seen, total(WINDOWS))


@pytest.mark.parametrize("onset", [0, 300])
def test_hidden_state_ends_the_run_so_that_it_starts_afresh(onset):
    seen = []

    def remembering(batch):
        seen.extend(total(batch))
        return total(batch) + max(0, len(seen) - onset)

    with pytest.raises(RunFailure, match="two answers"):
        run(remembering)


@pytest.mark.parametrize("after", [0, 6], ids=["in the probe", "later"])
def test_batches_shrink_when_memory_runs_out(after):
    calls = []

    def hungry(batch):
        if len(batch) > 16:
            calls.append(len(batch))
            if len(calls) > after:
                raise MemoryError
        return total(batch)

    windows = np.concatenate([WINDOWS] * 4)
    values, size = run(hungry, windows)
    assert size == 16
    np.testing.assert_array_equal(values, total(windows))


def test_a_forged_notice_buys_at_most_three_more_starts():
    reruns, limits = Reruns(), []
    assert not reruns.shrink(RunFailure(FailureKind.OUT_OF_MEMORY, "before any batch"))
    for _ in range(5):
        for byte in f"{batching.NOTICE}9999 are used\n".encode():
            reruns.feed(bytes([byte]))
        if reruns.shrink(RunFailure(FailureKind.OUT_OF_MEMORY, "")):
            limits.append(reruns.largest)
    assert limits == [16, 4, 1]


def test_large_test_batches_take_no_memory_until_they_are_changed(tmp_path):
    windows = np.random.default_rng(0).random((600, 3, 1501), np.float32)
    np.save(tmp_path / "windows.npy", windows)
    batches = [batch.windows for batch in read_batches(tmp_path / "windows.npy")]
    assert [batch.flags.owndata for batch in batches] == [False, False, True]
    for batch in batches:
        batch *= 2
    np.testing.assert_array_equal(np.concatenate(batches), 2 * windows)
    np.testing.assert_array_equal(np.load(tmp_path / "windows.npy"), windows)


def test_a_model_that_changes_mapped_batches_in_place_changes_no_window(tmp_path, monkeypatch):
    monkeypatch.setattr(batching, "_MAP_BYTES", 200_000)
    monkeypatch.setattr("eegarena._inputs._LEAST_MAPPED_BYTES", 1)
    windows = np.random.default_rng(0).standard_normal((2003, 3, 50), np.float32)
    np.save(tmp_path / "windows.npy", windows)
    mapped, sizes = np.load(tmp_path / "windows.npy", mmap_mode="r"), []

    def forward(batch):
        sizes.append(len(batch))
        batch *= 2
        return batch.max(axis=(1, 2)).astype(float)

    values = batching.predict(forward, mapped, clock=lambda: len(sizes) / 1000)
    assert sizes.count(64) > 20
    np.testing.assert_array_equal(values, 2 * windows.max(axis=(1, 2)))
    np.testing.assert_array_equal(np.load(tmp_path / "windows.npy"), windows)
