"""What a replay found: how far an entry's predictions moved, and with what."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

Cause = Literal["chance", "training", "order", "others", "own_trials", "scored"]
Verdict = Literal["clean", "flagged", "failed"]

TOLERANCE = 0.01
"""As a share of the standard deviation of the entry's own predictions."""

MEANINGS: dict[Cause, str] = {
    "chance": "depends on chance",
    "training": "trains differently each time",
    "order": "depends on the order of test items",
    "others": "depends on other test items",
    "own_trials": "uses a subject's other trials",
    "scored": "does not repeat its scored predictions",
}
CHANGES: dict[Cause, str] = {
    "chance": "The same input again",
    "training": "Trained again",
    "order": "Another order",
    "others": "Other items replaced",
    "own_trials": "A subject's other trials replaced",
    "scored": "Against the scored run",
}


@dataclass(frozen=True, kw_only=True)
class Check:
    """Two passes compared. `difference` is the largest; it and `limit` are in the unit of TOLERANCE."""

    cause: Cause
    rows: int
    moved: int
    difference: float
    limit: float
    flags: bool


@dataclass(frozen=True, kw_only=True)
class TaskReplay:
    """`fold` counts from 1, and is None where the task has no more than one."""

    task: str
    fold: int | None
    subjects: int
    rows: int
    checks: list[Check]
    error_kind: str | None = None
    error_message: str | None = None


@dataclass(frozen=True, kw_only=True)
class Findings:
    tasks: list[TaskReplay]
    hashes: dict[str, str]

    @property
    def flags(self) -> list[Cause]:
        found = {check.cause for task in self.tasks for check in task.checks if check.flags}
        return [cause for cause in MEANINGS if cause in found]

    @property
    def verdict(self) -> Verdict:
        if self.flags:
            return "flagged"
        return "failed" if any(task.error_kind for task in self.tasks) else "clean"

    @property
    def summary(self) -> str:
        """It holds nothing that the entry wrote."""
        checks = [check for task in self.tasks for check in task.checks]
        sentences = [f"It {', and '.join(MEANINGS[cause] for cause in self.flags)}."] if self.flags else []
        sentences += [
            f"It failed on {task.task}: {task.error_kind}." for task in self.tasks if task.error_kind
        ]
        sentences = sentences or ["No dependence on order, on other test items or on chance was found."]
        if any(check.moved for check in checks if check.cause == "own_trials"):
            sentences.append(f"It {MEANINGS['own_trials']}, which the task allows.")
        return " ".join(sentences)

    def to_json(self) -> dict[str, Any]:
        said = {"verdict": self.verdict, "flags": self.flags, "summary": self.summary}
        return said | {"tolerance": TOLERANCE} | asdict(self)
