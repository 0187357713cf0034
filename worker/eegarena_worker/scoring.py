"""Score kept predictions as a phase does: for a first result, a rescore and a backfill alike."""

from collections.abc import Mapping
from typing import Any

from eegarena._live_share import divide
from eegarena._release import Columns, Release
from eegarena._uncertainty import score_with_replicates
from eegarena._units import Evaluation, Weights, named_protocols
from eegarena_core.guards import Figures


def score(
    release: Release,
    predictions: Mapping[str, Columns],
    weights: Weights,
    *,
    live_share: float | None,
    sealed: bool,
) -> tuple[Figures, Figures | None]:
    """On the live subjects; and on the others, if the phase keeps any for its final ranking."""

    def on(subjects: frozenset[str] | None) -> Figures:
        scored = score_with_replicates(release, predictions, weights, subjects=subjects)
        evaluation = Evaluation(tasks=scored.tasks, protocols=named_protocols(release, weights))
        return Figures(scored.overall, _stored(evaluation, sealed=sealed), scored.replicates)

    if live_share is None:
        return on(None), None
    sides = divide(release, weights, live_share)
    return on(sides.live), on(sides.final)


def _stored(evaluation: Evaluation, *, sealed: bool) -> dict[str, Any]:
    """A confusion matrix or a subject's figure tells much of hidden labels, so none is even stored."""
    return {
        name: {key: value for key, value in task.items() if key != "details" or not sealed}
        for name, task in evaluation.to_json()["tasks"].items()
    }
