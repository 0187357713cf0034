"""What the side files say of one recording."""

from dataclasses import dataclass
from pathlib import Path

from eegarena._errors import ArenaError
from eegarena_datasets._errors import UnusableRecording
from eegarena_datasets._hbn._events import Events, Trial, read_events
from eegarena_datasets._hbn._layout import CONTRAST, Run
from eegarena_datasets._provenance import amount, read_json_object

SHORTEST_S = 4.0


@dataclass(frozen=True)
class SideFiles:
    paradigm: str
    events: Events
    seconds: float | None
    filtered: bool

    def trials(self) -> list[Trial]:
        # Other paradigms' files hold stray trial markers.
        return self.events.trials() if self.paradigm == CONTRAST else []


def read_side_files(root: Path, run: Run) -> SideFiles:
    if not run.files:
        raise UnusableRecording("missing: participants.tsv calls it available, but it has no file")
    if run.paradigm is None:
        raise UnusableRecording("unknown task: it is none of HBN's paradigms")
    if "events.tsv" not in run.files:
        raise UnusableRecording("missing: it has no events.tsv")
    try:
        events = read_events(run.files["events.tsv"], has_trials=run.paradigm == CONTRAST)
        shared = read_json_object(root / f"task-{run.paradigm}_eeg.json")
        own = read_json_object(run.files["eeg.json"]) if "eeg.json" in run.files else {}
        seconds = amount(own, "RecordingDuration", "its eeg.json")
    except (ArenaError, OSError) as error:
        raise UnusableRecording(f"damaged side file: {error}") from error
    filters = {**shared, **own}.get("SoftwareFilters")
    return SideFiles(run.paradigm, events, seconds, filtered=bool(filters) and filters != "n/a")
