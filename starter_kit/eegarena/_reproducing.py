"""What a final report carries so that a score in it can be made again, and the check against it."""

import html
import re
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, Field, ValidationError

from eegarena._errors import ArenaError
from eegarena._live_share import divide
from eegarena._release import Release
from eegarena._sandbox import Limits
from eegarena._text import read_text
from eegarena._uncertainty import score_with_replicates
from eegarena._units import Evaluation, task_weights
from eegarena_scoring import TaskWeights

ATTRIBUTE = "data-reproduce"
MAX_BYTES = 64 << 20


class Entry(BaseModel):
    rank: int
    score: float = Field(allow_inf_nan=False)
    hashes: dict[str, str]


class Recipe(BaseModel):
    """A stored format: reports are kept for years."""

    format: Literal[1] = 1
    release: str
    weights: dict[str, TaskWeights] = Field(min_length=1)
    live_share: float | None = Field(gt=0, lt=1)
    partial: bool
    limits: Limits
    entries: list[Entry]

    def entry(self, rank: int) -> Entry:
        for each in self.entries:
            if each.rank == rank:
                return each
        raise ArenaError(f"The report ranks {len(self.entries):,} entries, and has no rank {rank}.")

    def require_inputs(self, entry: Entry, release: Release, submission: str | None) -> None:
        """Refuse before hours are spent. `submission` is the hash of a zip."""
        if release.hash != self.release:
            raise ArenaError(
                f"{release.path} has the hash {release.hash[:12]}, and the report's release "
                f"{self.release[:12]}. Give the phase's own folder: one prepared again is shuffled otherwise."
            )
        task_weights(release, self.weights)
        if submission is not None and submission != (wanted := entry.hashes.get("submission", submission)):
            raise ArenaError(
                f"This zip has the hash {submission[:12]}, and the entry at rank {entry.rank} {wanted[:12]}. "
                "Give the file as it was submitted, or its own --rank."
            )

    def compare(self, entry: Entry, release: Release, run: Evaluation, tolerance: float) -> dict[str, Any]:
        """Score the run's predictions as the phase's final ranking did."""
        subjects = divide(release, self.weights, self.live_share).final if self.live_share else None
        score = score_with_replicates(release, run.predictions, self.weights, subjects=subjects).overall
        return {
            "rank": entry.rank,
            "reported": entry.score,
            "score": score,
            "reproduced": abs(score - entry.score) <= tolerance,
            "simulated": release.simulated,
            "hashes": run.hashes,
            "differing_hashes": [key for key, own in run.hashes.items() if entry.hashes.get(key, own) != own],
        }


def read_recipe(report: Path) -> Recipe:
    mend = "Download it again with: eegarena final-report"
    # Within a tag, since a team's name could spell the attribute but has its < escaped.
    found = re.search(rf'<section {ATTRIBUTE}="([^"]*)"', read_text(report, max_bytes=MAX_BYTES))
    if found is None:
        raise ArenaError(f"{report} is not a final report. {mend}")
    try:
        return Recipe.model_validate_json(html.unescape(found[1]))
    except ValidationError:
        raise ArenaError(f"{report} was edited, or comes from a newer EEG Arena. {mend}") from None
