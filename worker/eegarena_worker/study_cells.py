"""Run a study's cell."""

from typing import Any

import numpy as np

from eegarena._errors import RunFailure
from eegarena._pipeline import evaluate
from eegarena._sandbox import Limits
from eegarena_core import release_cache
from eegarena_core.releases import ReleaseView
from eegarena_core.study_cells import StudyCell
from eegarena_scoring import TaskWeights
from eegarena_worker.idle_jobs import Bench


def run_cell(bench: Bench, cell: StudyCell) -> tuple[RunFailure | None, dict[str, object]]:
    named = ReleaseView(
        name=f"of the study cell {cell.key}",
        hash=cell.release_hash,
        path=cell.release_path,
        dataset="",
        simulated=False,
        sealed=False,
    )
    with (
        bench.arena.storage.fetch(cell.storage_key) as archive,
        release_cache.borrowed(bench.arena, named, bench.interrupted) as release,
    ):
        evaluation = evaluate(
            archive,
            release,
            bench.sandbox.labelled(cell.owner),
            limits=Limits(**cell.limits),
            weights={cell.task: TaskWeights(1.0)},
            scored=False,
            log=bench.log,
            cancelled=bench.interrupted,
            workspace=bench.scratch,
        )
    if not evaluation.error:
        arrays: dict[str, Any] = dict(evaluation.predictions[cell.task])
        np.savez(bench.scratch / "predictions.npz", **arrays)
        bench.arena.storage.put(cell.predictions_key, bench.scratch / "predictions.npz")
    return evaluation.error, {"hashes": evaluation.hashes}
