"""Turn a claimed run into a call of the pipeline, and keep its predictions."""

from collections.abc import Callable
from pathlib import Path

from eegarena._pipeline import evaluate
from eegarena._sandbox import Limits, Sandbox
from eegarena_core import predictions, release_cache, runs
from eegarena_core.arena import Arena
from eegarena_scoring import TaskWeights


def evaluate_claim(
    arena: Arena,
    sandbox: Sandbox,
    claim: runs.Claim,
    workspace: Path,
    log: Callable[[str], None],
    interrupted: Callable[[], bool],
) -> runs.Outcome:
    with (
        arena.storage.fetch(claim.storage_key) as archive,
        release_cache.borrowed(arena, claim.release) as release,
    ):
        evaluation = evaluate(
            archive,
            release,
            sandbox,
            limits=Limits(**claim.limits),
            weights={task.name: TaskWeights(task.weight, task.metric_weights) for task in claim.tasks},
            scored=claim.stage != "trial",
            archive_limits=arena.settings.archive_limits,
            log=log,
            cancelled=interrupted,
            workspace=workspace,
        )
    key = None
    if evaluation.overall is not None:
        key = predictions.keep(arena.storage, claim, evaluation.predictions, workspace)
    return runs.Outcome(
        error=evaluation.error,
        overall=evaluation.overall,
        scores=evaluation.to_json()["tasks"],
        hashes=evaluation.hashes,
        predictions_key=key,
    )
