"""What a release says of a task that is trained on the platform, so that scoring it needs no code."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from eegarena._protocols import Protocol
from eegarena_scoring import TaskSpec, classification_task, regression_task


@dataclass(frozen=True, kw_only=True)
class Description:
    """Without classes, the target is a number, in `unit`."""

    title: str = ""
    classes: Sequence[str] = ()
    unit: str = ""
    diagnosis: bool = False
    """A subject has one label, and is also scored as a whole."""
    public_labels: bool = False

    def spec(self, name: str) -> TaskSpec:
        title = self.title or name
        if self.classes:
            return classification_task(name, tuple(self.classes), title=title, diagnosis=self.diagnosis)
        return regression_task(name, title=title, unit=self.unit, diagnosis=self.diagnosis)

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {"classes": list(self.classes)}


def shown_protocol(stored: Mapping[str, Any]) -> dict[str, Any]:
    """The factors alone. The rest of a stored protocol names subjects, which no sandbox may learn."""
    return Protocol.from_json(stored).to_json()


def brief_protocol(stored: Mapping[str, Any]) -> dict[str, Any]:
    """The factors, with training cut short: enough to show that an encoder runs."""
    full = Protocol.from_json(stored)
    steps = full.steps and min(full.steps, 4)
    return full.replace(epochs=min(full.epochs, 2), steps=steps, seeds=1).to_json()


def validates_by_segment(stored: Mapping[str, Any]) -> bool:
    return stored.get("validation") == "segment"
