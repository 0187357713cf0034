"""Send an archive so that a broken connection neither loses the submission nor makes it twice."""

import secrets
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, cast

import httpx

from eegarena._archives import ArchiveLimits, inspect_archive
from eegarena._connection import OUTAGES, Connection, RequestError, patiently
from eegarena._errors import ArenaError
from eegarena._hashing import hash_file
from eegarena._packing import pack
from eegarena._replies import Submission
from eegarena._sifting import LeftOutHandler

Progress = Callable[[int, int], None]

# Up to this size, sending a file again costs less than the requests that would spare it.
_WHOLE_BYTES = 1 << 20
_BINARY = {"Content-Type": "application/octet-stream"}
# The server answers once the archive is checked and safely on its disk.
_TIMEOUT = httpx.Timeout(60, connect=10, read=3600)
_NO_CONNECTION = (httpx.ConnectError, httpx.ConnectTimeout)
# Size is for the server to judge: its limits may be above the defaults.
_ANY_SIZE = ArchiveLimits(packed_bytes=sys.maxsize, unpacked_bytes=sys.maxsize, files=sys.maxsize)


@contextmanager
def checked_zip(
    path: Path, progress: Progress | None = None, on_left_out: LeftOutHandler | None = None
) -> Iterator[Path]:
    """The zip itself, or a folder's, packed for the occasion."""
    if path.is_dir():
        with tempfile.TemporaryDirectory(prefix="eegarena-") as folder:
            out = Path(folder, f"{path.resolve().name[:60] or 'submission'}.zip")
            yield pack(path, out, _ANY_SIZE, progress=progress, on_left_out=on_left_out)
    elif path.exists():
        inspect_archive(path, _ANY_SIZE)
        yield path
    else:
        raise ArenaError(f"There is no {path}. Give a zip, or the folder that holds submission.py.")


def send_archive(
    connection: Connection,
    archive: Path,
    competition: str,
    *,
    kind: str,
    phase: str | None,
    note: str,
    pretrained_on: str,
    progress: Progress | None,
    patience: float,
    on_outage: Callable[[str], None] | None,
) -> Submission:
    """The server knows a large file by its hash, so a later call goes on from where this one stopped."""

    def ask(method: str, *route: str, **options: Any) -> Any:
        return patiently(partial(connection.send, method, *route, **options), patience, on_outage)

    size, filename = archive.stat().st_size, archive.name.encode(errors="replace").decode()
    about = {"kind": kind, "filename": filename, "note": note, "pretrained_on": pretrained_on}
    if size <= _WHOLE_BYTES:
        query = {**about, "phase": phase}
        whole = _send_whole(connection, archive.read_bytes(), competition, query, patience, on_outage)
        if progress:
            progress(size, size)
        return whole
    # Hashing takes a while, so a refusal or a wrong address is found out first.
    route = ("competitions", competition, "submissions", "check")
    phase = connection.get(*route, phase=phase, size=size, kind=kind, pretrained_on=pretrained_on)["phase"]
    opening = {**about, "size": size, "sha256": hash_file(archive)}
    upload = ask("POST", "competitions", competition, "uploads", query={"phase": phase}, json=opening)
    # One buffer for all pieces: httpx's replies keep their requests' bodies until a garbage collection.
    buffer = memoryview(bytearray(min(upload["piece_bytes"], size)))
    with archive.open("rb") as file:
        while True:
            if progress:
                progress(upload["received"], size)
            if (offset := upload["received"]) >= size:
                break
            file.seek(offset)
            piece = buffer[: size - offset]
            if file.readinto(piece) < len(piece):
                raise ArenaError(f"{archive} changed while it was being sent. Submit it again.")
            body = {"content": [piece], "headers": {**_BINARY, "Content-Length": str(len(piece))}}
            upload = ask("PUT", "uploads", upload["id"], query={"offset": offset}, **body)
    accepted: Submission = ask("POST", "uploads", upload["id"], "finish", timeout=_TIMEOUT)
    return accepted


def _send_whole(
    connection: Connection,
    content: bytes,
    competition: str,
    query: dict[str, Any],
    patience: float,
    on_outage: Callable[[str], None] | None,
) -> Submission:
    """In one request. It names the submission, so that only one can come of its repeats."""
    name = secrets.token_hex(12)
    route = ("competitions", competition, "submissions")
    options: dict[str, Any] = {"query": {**query, "id": name}, "content": content, "headers": _BINARY}

    def send() -> Submission:
        return cast(Submission, connection.send("POST", *route, timeout=_TIMEOUT, **options))

    def send_again() -> Submission:
        try:
            return send()
        except RequestError as refusal:
            # An earlier request may have been accepted, and have taken the id or the last of the quota.
            try:
                return cast(Submission, connection.get("submissions", name))
            except RequestError as error:
                raise (error if error.kind in OUTAGES else refusal) from None

    try:
        return send()
    except RequestError as error:
        # An address that cannot be reached at all is more likely wrong than away.
        if error.kind not in OUTAGES or isinstance(error.__context__, _NO_CONNECTION):
            raise
    return patiently(send_again, patience, on_outage)
