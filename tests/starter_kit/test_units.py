"""Benchmark tasks through the pipeline: folds apart, missing tasks, seeds."""

import numpy as np
import pytest

import eegarena
from eegarena._errors import FailureKind
from eegarena._pipeline import evaluate, predict_units
from eegarena._units import Predicted, Unit, assemble, units_of
from eegarena_worker.sandboxes import open_sandbox
from support.commands import eegarena as command
from support.entries import entry_folder
from support.releases import benchmark_release

MEANS = """
import numpy as np

class Model:
    def __init__(self, task):
        {start}

    def fit(self, train, valid):
        assert train.context.shape == (len(train.windows), 2, 4, 64)

    def predict(self, item):
        assert item.context[:].any(axis=(2, 3)).tolist() == item.context_mask.tolist()
        means = item.windows.mean(2)
        return dict(value=means[:, 0], probabilities=np.eye(2)[means[:, :2].argmax(1)])
"""
DECLINING = "if not task.classes: raise NotImplementedError('classes only')"


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    return benchmark_release(tmp_path_factory.mktemp("units") / "r", folds=2, context=1, regression=["beta"])


def entry(folder, start="assert (task.n_times, task.n_context) == (64, 2)"):
    return entry_folder(folder / "entry", MEANS.format(start=start))


def test_units_run_apart_and_in_any_order_give_what_evaluate_gives(release, tmp_path):
    code, sandbox, predictions = entry(tmp_path), open_sandbox("none"), {}
    for unit in reversed(units_of(release)):
        predictions |= predict_units(code, release, sandbox, [unit]).predictions
    whole = evaluate(code, release, sandbox)
    assert whole.overall > 0.95
    assert (
        assemble(release, Predicted(predictions=predictions, hashes=whole.hashes)).to_json()
        == whole.to_json()
    )
    assert whole.hashes["runtime"] != sandbox.runtime


def test_the_command_shows_the_protocol_the_matrix_and_a_declined_task_at_its_worst(release, tmp_path):
    said = command("evaluate", entry(tmp_path, DECLINING), "--release", release.path, "--sandbox", "none")
    assert (
        f"alpha: protocol strict, {release.tasks['alpha'].protocol_hash[:12]}; public labels" in said.stdout
    )
    assert "over 2 folds: 1.000 ± 0.000" in said.stdout
    assert "Precision" in said.stdout
    assert "The entry declines beta: classes only." in said.stdout
    assert "Overall: 0.0000 (on simulated data)" in said.stdout


def test_an_entry_fails_whole_only_if_no_task_is_scored_or_none_may_be_missing(release, tmp_path):
    code = entry(tmp_path, "raise NotImplementedError if task.classes else ValueError('oh')")
    result = eegarena.evaluate(code, release, sandbox="none")
    assert (result.error.kind, [*result.missing]) == (FailureKind.CRASHED, ["alpha", "beta"])
    strict = eegarena.evaluate(code, release, sandbox="none", partial=False)
    assert (strict.error.message, strict.missing) == ("The entry declines alpha.", {})


def test_a_cancellation_is_never_a_missing_task(release, tmp_path):
    result = evaluate(entry(tmp_path), release, open_sandbox("none"), partial=True, cancelled=lambda: True)
    assert (result.error.kind, result.missing) == (FailureKind.CANCELLED, {})


def test_seeds_are_joined_along_the_rows_and_must_be_in_every_fold(release):
    truth = release.tasks["beta"].truth()
    exact = [truth["value"][truth["fold"] == fold] for fold in range(2)]

    def assembled(*folds):
        predictions = {Unit("beta", fold): {"value": values} for fold, values in enumerate(folds)}
        missing = {"alpha": eegarena.RunFailure(FailureKind.CRASHED, "")}
        return assemble(release, Predicted(predictions=predictions, missing=missing))

    seeded = [np.stack([values, np.full(len(values), truth["value"].mean())]) for values in exact]
    assert assembled(*seeded).tasks["beta"].score == pytest.approx(0.5)
    assert assembled(seeded[0], exact[1]).error.kind is FailureKind.BAD_PREDICTIONS


def test_check_makes_up_context_and_values_and_notes_a_declined_task(release, tmp_path):
    assert eegarena.check(entry(tmp_path), release=release, sandbox="none").status == "passed"
    result = eegarena.check(entry(tmp_path, DECLINING), release=release, sandbox="none")
    assert (result.status, result.tasks) == ("passed", ("alpha",))
    assert "declines beta" in result.notes[0]


def test_check_tries_an_encoder_on_a_window_task(tmp_path):
    source = """
        import torch

        class Encoder(torch.nn.Module):
            def __init__(self, task):
                super().__init__()
                self.layers = torch.nn.ModuleList([torch.nn.Linear(task.n_times, 4)])

            def forward(self, windows):
                return self.layers[0](windows)
    """
    result = eegarena.check(entry_folder(tmp_path / "entry", source), sandbox="none")
    assert (result.problems, result.tasks) == ((), ("eegmat",))
