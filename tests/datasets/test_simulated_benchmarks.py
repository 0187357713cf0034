import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import periodogram

from eegarena_datasets import SimulationError, inspect, prepare, simulate
from eegarena_datasets._simulate._plan import Mark, Sampling
from eegarena_datasets._simulate._signal_files import FILE_FORMATS


def accuracy(task):
    """The nearest class mean of log spectra, on the first fold's test subjects."""

    def features(windows):
        hz, power = periodogram(np.asarray(windows), 200)
        bands = [power[..., (hz >= low) & (hz < low + 4)].sum(-1) for low in range(4, 28, 4)]
        return np.log(np.concatenate(bands, axis=1))

    fold = task.folds[0]
    train, truth = task.split([*fold.train, *fold.valid]), task.truth()
    known, tested = features(train.windows), truth["fold"] == 0
    means = np.array([known[train.labels == label].mean(0) for label in range(len(task.spec.classes))])
    guesses = np.linalg.norm(features(task.windows()[tested])[:, None] - means, axis=2).argmin(1)
    return (guesses == truth["label"][tested]).mean()


@pytest.mark.parametrize(
    ("name", "shape", "folds", "neighbours"),
    [
        ("bci-iv-2a", (8, 22, 800), 1, None),
        ("hmc", (5, 4, 6000), 1, None),
        ("seed", (3 * 30, 62, 400), 3, 1),
        ("seed-iv", (3 * 24, 62, 400), 3, 0),
        ("seed-v", (3 * 15, 62, 400), 3, 0),
        ("seed-vii", (3 * 20, 62, 400), 3, 0),
    ],
)
def test_a_simulated_download_becomes_a_task_that_can_be_learnt(tmp_path, name, shape, folds, neighbours):
    made = simulate(name, tmp_path / "data", subjects=3, minutes=1, effect=2)
    release = prepare(made.path, tmp_path / "release", tasks=[name], jobs=1)
    task = release.tasks[name]
    assert (release.simulated, release.left_out) == (True, ())
    assert (np.asarray(task.windows()).shape, len(task.folds)) == (shape, folds)
    mask = next(task.items()).context_mask
    # A clip holds one or two windows here, and context stays within a clip.
    assert (mask is None) if neighbours is None else set(np.sum(mask, axis=1)) == {neighbours}
    assert accuracy(task) > 0.7


def test_without_an_effect_the_signal_does_not_tell_the_classes(tmp_path):
    made = simulate("bci-iv-2a", tmp_path / "data", subjects=3, minutes=4, effect=0, format="mat")
    assert accuracy(prepare(made.path, tmp_path / "release", tasks=["bci-iv-2a"]).tasks["bci-iv-2a"]) < 0.5


def test_an_inner_folder_is_still_known_as_simulated(tmp_path):
    simulate("hmc", tmp_path, subjects=1, minutes=1)
    assert inspect(tmp_path / "recordings", dataset="hmc")["simulated"]


@pytest.mark.parametrize("name", ["bci-iv-2a", "hmc", "seed-vii"])
def test_a_seed_gives_the_same_bytes(tmp_path, name):
    def contents(folder, seed):
        root = simulate(name, tmp_path / folder, subjects=1, minutes=1, seed=seed).path
        return [path.read_bytes() for path in sorted(root.rglob("*.*"))]

    assert contents("a", 1) == contents("b", 1) != contents("c", 2)


@settings(max_examples=12)
@given(st.sampled_from(["gdf", "cnt", "edf"]), st.integers(4, 9), st.sets(st.integers(1, 198), min_size=1))
def test_mne_reads_back_the_samples_and_events(tmp_path_factory, kind, channels, events):
    microvolts = np.random.default_rng(channels).normal(0, 100, (200, channels)).astype(np.float32)
    names = [f"C{number}" for number in range(channels)]
    marks = [Mark(sample / 100, 0, str(700 + sample)) for sample in sorted(events)]
    path = tmp_path_factory.mktemp("file") / f"x.{kind}"
    with path.open("wb") as file:
        FILE_FORMATS[kind].write(file, Sampling(names, 100, 200, marks=marks), np.split(microvolts, [100]))
    raw = getattr(mne.io, f"read_raw_{kind}")(path, verbose="error")
    assert (raw.ch_names, raw.info["sfreq"]) == (names, 100)
    np.testing.assert_allclose(1e6 * raw.get_data().T, microvolts, atol=0.03, rtol=0)
    np.testing.assert_allclose(raw.annotations.onset, [mark.onset for mark in marks])
    assert list(raw.annotations.description) == [mark.text for mark in marks]


@pytest.mark.parametrize(
    ("options", "message"),
    [({"subjects": 10}, "has 9 subjects"), ({"format": "edf"}, "gdf or mat"), ({"like": "."}, "hbn alone")],
)
def test_settings_that_a_data_set_cannot_have_are_named(tmp_path, options, message):
    with pytest.raises(SimulationError, match=message):
        simulate("bci-iv-2a", tmp_path, **options)
