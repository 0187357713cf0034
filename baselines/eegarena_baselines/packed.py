"""What a baseline reads of its own zip."""

import json
from typing import Any

from eegarena import Task

OPTIONS = "options.json"


def read_options(task: Task) -> dict[str, Any]:
    """Every option, defaults too. That of a file is its place under `task.folder`, or None."""
    options: dict[str, Any] = json.loads((task.folder / OPTIONS).read_text(encoding="utf-8"))
    return options
