"""Turn a claimed run into a call of the pipeline, and keep its predictions."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from eegarena._errors import RunFailure
from eegarena._pipeline import evaluate
from eegarena._sandbox import Limits, Sandbox
from eegarena_core import predictions, release_cache, runs, submissions
from eegarena_core.arena import Arena
from eegarena_scoring import TaskWeights
from eegarena_worker.environments import Environment


def evaluate_claim(
    arena: Arena,
    sandbox: Sandbox,
    claim: runs.Claim,
    workspace: Path,
    log: Callable[[str], None],
    interrupted: Callable[[], bool],
) -> runs.Outcome:
    environment = Environment(arena, claim)
    sandbox = sandbox.labelled(environment.owner)
    with arena.read() as db:
        brought = submissions.brought(db, claim.submission_id)
    with ExitStack() as stack:
        archive = None
        if brought.image is None:
            archive = stack.enter_context(arena.storage.fetch(claim.storage_key))
        else:
            architecture = brought.allowed.architecture
            lent = environment.image(brought.image, architecture, sandbox, log=log, cancelled=interrupted)
            try:
                sandbox = stack.enter_context(lent)
            except RunFailure as failure:
                return runs.Outcome(error=failure)
        release = stack.enter_context(release_cache.borrowed(arena, claim.release, interrupted))
        evaluation = evaluate(
            archive,
            release,
            sandbox,
            limits=Limits(**claim.limits),
            weights={task.name: TaskWeights(task.weight, task.metric_weights) for task in claim.tasks},
            scored=claim.stage != "trial",
            archive_limits=arena.settings.archive_limits,
            installer=environment if brought.allowed.requirements else None,
            log=log,
            cancelled=interrupted,
            workspace=workspace,
        )
    key = None
    if evaluation.overall is not None:
        key = predictions.keep(arena.storage, claim, evaluation.predictions, workspace, interrupted)
    return runs.Outcome(
        error=evaluation.error,
        overall=evaluation.overall,
        scores=evaluation.to_json()["tasks"],
        hashes={"submission": brought.sha256} | evaluation.hashes,
        predictions_key=key,
    )
