"""Where the protocol's folders are."""

from __future__ import annotations

import json
import os
from pathlib import Path, PurePosixPath


class Paths:
    """Without a sandbox there are no mounts, so a file lists stand-ins."""

    def __init__(self) -> None:
        listing = os.environ.get("EEGARENA_PATHS")
        self._stand_ins: dict[str, str] = json.loads(Path(listing).read_bytes()) if listing else {}

    def __getitem__(self, name: str) -> Path:
        return Path(self._stand_ins.get(name, name))

    def has(self, name: str) -> bool:
        return name in self._stand_ins if self._stand_ins else Path(name).exists()

    def under(self, name: str, pattern: str) -> list[Path]:
        if not self._stand_ins:
            return sorted(Path(name).glob(pattern))
        inside = {key: path for key, path in self._stand_ins.items() if key.startswith(f"{name}/")}
        return [Path(path) for key, path in sorted(inside.items()) if PurePosixPath(key).match(pattern)]
