"""Turn a claimed run into calls of the pipeline, and keep its predictions."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from eegarena._errors import RunFailure
from eegarena._hashing import hash_value
from eegarena._pipeline import predict_units, protocol_hash
from eegarena._release import Columns, Release
from eegarena._running import trains
from eegarena._sandbox import Limits, Sandbox
from eegarena._units import Predicted, Unit, Weights, assemble, task_weights, units_of
from eegarena_core import predictions, release_cache, runs
from eegarena_core.arena import Arena
from eegarena_core.competitions import TaskView
from eegarena_scoring import TaskWeights
from eegarena_worker import scoring
from eegarena_worker.environments import Environment


def weights_of(tasks: Sequence[TaskView]) -> Weights:
    return {task.name: TaskWeights(task.weight, task.metric_weights) for task in tasks}


@dataclass(frozen=True)
class Attempt:
    arena: Arena
    sandbox: Sandbox
    claim: runs.Claim
    workspace: Path
    log: Callable[[str], None]
    interrupted: Callable[[], bool]

    def make(self) -> runs.Outcome:
        """Do a unit or a whole run; or list a run's units, or score them once they have ended."""
        claim = self.claim
        with release_cache.borrowed(self.arena, claim.release, self.interrupted) as release:
            if claim.unit is not None:
                return self._unit(release, Unit(*claim.unit))
            weights = task_weights(release, weights_of(claim.tasks))
            units = units_of(release, weights)
            if not claim.ended and not self._is_worth_spreading(release, units):
                return self._scored(release, self._predicted(release, units), weights)
            # Also those of a task that the organisers added meanwhile.
            if new := [unit for unit in units if unit not in claim.ended]:
                return runs.Outcome(spread=new)
            return self._scored(release, self._gathered(release, units), weights)

    def _is_worth_spreading(self, release: Release, units: Sequence[Unit]) -> bool:
        training = any(trains(release.tasks[unit.task], unit.fold) for unit in units)
        return len(units) > 1 and (training or self.claim.may_lack)

    def _unit(self, release: Release, unit: Unit) -> runs.Outcome:
        predicted = self._predicted(release, [unit])
        if error := predicted.error or predicted.missing.get(unit.task):
            return runs.Outcome(error=error, only_its_task=not predicted.error, hashes=predicted.hashes)
        key = self._keep({unit.task: predicted.predictions[unit]})
        return runs.Outcome(hashes=predicted.hashes, predictions_key=key)

    def _predicted(self, release: Release, units: Sequence[Unit]) -> Predicted:
        arena, claim = self.arena, self.claim
        lent = Environment(arena, claim).entry(self.sandbox, log=self.log, cancelled=self.interrupted)
        with ExitStack() as stack:
            try:
                entry = stack.enter_context(lent)
            except RunFailure as failure:
                return Predicted(error=failure)
            predicted = predict_units(
                entry.archive,
                release,
                entry.sandbox,
                units,
                limits=Limits(**claim.limits),
                partial=claim.may_lack,
                archive_limits=arena.settings.archive_limits,
                installer=entry.installer,
                log=self.log,
                cancelled=self.interrupted,
                workspace=self.workspace,
            )
        predicted.hashes.setdefault("submission", entry.sha256)
        return predicted

    def _gathered(self, release: Release, units: Sequence[Unit]) -> Predicted:
        """What the units left, as if one worker had done them all."""
        ended = {unit: self.claim.ended[unit] for unit in units}
        missing = {unit.task: each.error for unit, each in ended.items() if each.error}
        found = {
            unit: predictions.load(self.arena.storage, each.predictions_key)[unit.task]
            for unit, each in ended.items()
            if each.predictions_key
        }
        recorded = [each.hashes for each in ended.values() if each.hashes]
        hashes = {**recorded[0], "protocol": protocol_hash(release, (unit.task for unit in units))}
        if len(runtimes := sorted({each["runtime"] for each in recorded})) > 1:
            self.log(f"Notice: the folds ran on workers with {len(runtimes)} different runtimes.\n")
            hashes["runtime"] = hash_value(runtimes)
        return Predicted(predictions=found, missing=missing, hashes=hashes)

    def _scored(self, release: Release, predicted: Predicted, weights: Weights) -> runs.Outcome:
        claim, evaluation = self.claim, assemble(release, predicted, weights=weights, scored=False)
        if evaluation.error or claim.stage == "trial":
            return runs.Outcome(error=evaluation.error, hashes=evaluation.hashes)
        live, final = scoring.score(
            release,
            evaluation.predictions,
            weights,
            live_share=claim.live_share,
            sealed=claim.stage == "hidden",
        )
        return runs.Outcome(
            overall=live.overall,
            scores=live.scores,
            replicates=live.replicates,
            final=final,
            hashes=evaluation.hashes,
            predictions_key=self._keep(evaluation.predictions),
        )

    def _keep(self, columns: dict[str, Columns]) -> str:
        return predictions.keep(self.arena.storage, self.claim, columns, self.workspace, self.interrupted)
