"""What an entry was pretrained on. Where labels are public no sandbox can tell, so the team must say."""

from eegarena_core import names
from eegarena_core.competitions import Phase
from eegarena_core.errors import InvalidError

LONGEST = 200


def is_asked(phase: Phase) -> bool:
    return any(task.get("public_labels") for task in phase.tasks)


def checked(phase: Phase, declared: str) -> str | None:
    """The declaration as it is stored."""
    line = names.one_line(
        declared, field="pretrained_on", label="What it was pretrained on", longest=LONGEST, required=False
    )
    if not line and is_asked(phase):
        raise InvalidError(
            f"The labels of the phase {phase.name} are public, so an entry says which data it was pretrained "
            'on, or "nothing". Give it as pretrained_on; with eegarena submit, as --pretrained-on.',
            field="pretrained_on",
        )
    return line or None
