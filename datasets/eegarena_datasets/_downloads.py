"""Find the files of a download, whichever of its folders the user named."""

import os
import re
from pathlib import Path

from eegarena_datasets._recordings import Found, Problem

MAX_DEPTH = 5

Matches = list[tuple[Path, re.Match[str]]]


def matching(root: Path, pattern: str, *, folder: str | None = None) -> Matches:
    """List the files whose names match in any letter case, shallowest first.

    Where some of them are within a `folder`, the others are passed over.
    """
    found = []
    for parent, folders, names in os.walk(root, followlinks=True):
        deep = len(Path(parent).relative_to(root).parts) >= MAX_DEPTH
        folders[:] = [name for name in folders if not deep and not name.startswith((".", "__MACOSX"))]
        found += [(Path(parent, n), match) for n in names if (match := re.fullmatch(pattern, n, re.I))]
    found.sort(key=lambda each: (len(each[0].parts), each[0]))
    if folder is None:
        return found
    return [
        each for each in found if folder.lower() in map(str.lower, each[0].relative_to(root).parts)
    ] or found


class Once:
    """Keeps a second copy of a recording from counting twice."""

    def __init__(self, found: Found) -> None:
        self._found = found
        self._first: dict[tuple[str, object], Path] = {}

    def is_first(self, subject: str, session: object, path: Path) -> bool:
        first = self._first.setdefault((subject, session), path)
        if first != path:
            reason = f"duplicate: {first.parent.name}/{first.name} is read for this session"
            self._found.problems.append(Problem(subject, path.name, reason))
        return first == path
