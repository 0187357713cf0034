"""A release as `data prepare`, `merge` and `download` describe it in JSON."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from eegarena import Release


def describe(release: "Release") -> dict[str, Any]:
    return {
        "path": str(release.path),
        "hash": release.hash,
        "dataset": release.dataset,
        "simulated": release.simulated,
        "subjects": len(release.subjects),
        "tasks": {
            name: {
                "subjects": len(set(task.truth()["subject"])),
                "rows": task.rows,
                "folds": len(task.folds),
                "protocol": {"name": task.protocol_name, "hash": task.protocol_hash},
            }
            for name, task in release.tasks.items()
        },
        "left_out": [asdict(entry) for entry in release.left_out],
        "notes": list(release.notes),
    }
