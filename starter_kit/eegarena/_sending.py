"""Send an archive so that a broken connection neither loses the submission nor makes it twice."""

import hashlib
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import httpx

from eegarena._archives import ArchiveLimits, inspect_archive
from eegarena._connection import UNREACHABLE, Connection, RequestError, patiently
from eegarena._errors import ArenaError
from eegarena._packing import pack
from eegarena._replies import Submission

Progress = Callable[[int, int], None]

_PIECE_BYTES = 1 << 20
_ATTEMPTS = 3
# The server answers once the archive is checked and safely on its disk.
_TIMEOUT = httpx.Timeout(60, connect=10, read=3600)
# Size is for the server to judge: its limits may be above the defaults.
_ANY_SIZE = ArchiveLimits(packed_bytes=sys.maxsize, unpacked_bytes=sys.maxsize, files=sys.maxsize)


@contextmanager
def checked_zip(path: Path, progress: Progress | None = None) -> Iterator[Path]:
    """The zip itself, or a folder's, packed for the occasion."""
    if path.is_dir():
        with tempfile.TemporaryDirectory(prefix="eegarena-") as folder:
            out = Path(folder, f"{path.resolve().name[:60] or 'submission'}.zip")
            yield pack(path, out, _ANY_SIZE, progress=progress)
    elif path.exists():
        inspect_archive(path, _ANY_SIZE)
        yield path
    else:
        raise ArenaError(f"There is no {path}. Give a zip, or the folder that holds submission.py.")


class _Body:
    def __init__(self, archive: Path, size: int, progress: Progress | None) -> None:
        self._archive, self._size, self._progress = archive, size, progress
        self.hash = hashlib.sha256()
        self.sent = 0

    def __iter__(self) -> Iterator[bytes]:
        with self._archive.open("rb") as file:
            while self.sent < self._size:
                if not (piece := file.read(min(_PIECE_BYTES, self._size - self.sent))):
                    raise ArenaError(f"{self._archive} changed while it was being sent. Submit it again.")
                self.hash.update(piece)
                self.sent += len(piece)
                yield piece
                if self._progress:
                    self._progress(self.sent, self._size)


def send_archive(
    connection: Connection,
    archive: Path,
    competition: str,
    *,
    kind: str,
    phase: str | None,
    note: str,
    progress: Progress | None,
    patience: float,
    on_outage: Callable[[str], None] | None,
) -> Submission:
    route, size = ("competitions", competition, "submissions"), archive.stat().st_size
    # httpx reads no reply until it has sent everything, so a refusal is asked for beforehand.
    phase = connection.get(*route, "check", phase=phase, size=size, kind=kind)["phase"]

    def latest() -> list[Submission]:
        found: list[Submission] = connection.get("submissions", competition=competition, limit=20)[
            "submissions"
        ]
        return found

    earlier = {submission["id"] for submission in latest()}
    query = {"phase": phase, "filename": archive.name.encode(errors="replace").decode(), "note": note}
    query["kind"] = kind
    headers = {"Content-Type": "application/octet-stream", "Content-Length": str(size)}
    for _ in range(_ATTEMPTS):
        body = _Body(archive, size, progress)
        try:
            accepted: Submission = connection.send(
                "POST", *route, query={**query}, headers=headers, content=body, timeout=_TIMEOUT
            )
            return accepted
        except RequestError as error:
            if error.kind != UNREACHABLE:
                raise
        for submission in patiently(latest, patience, on_outage):
            if submission["id"] not in earlier and submission["sha256"] == body.hash.hexdigest():
                return submission
        if body.sent == size:
            # The server may still be storing it, and a second copy would cost quota.
            break
    raise RequestError(
        UNREACHABLE,
        "The connection broke during the upload. Unless `eegarena status` lists it, submit again.",
    )
