"""Read from containers: what they print, what happens to them, and their files."""

import base64
import io
import json
import queue
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

from docker.utils.socket import frames_iter_no_tty

from docker import APIClient
from eegarena_worker.sandboxes.docker_engine import ERRORS, REQUEST_SECONDS

_STDOUT = 1


class Attachment:
    """A container's standard streams. The engine stores none of it."""

    def __init__(self, api: APIClient, container: str, *, stdin: bool = False) -> None:
        streams = {"stdin": int(stdin), "stdout": 1, "stderr": 1, "stream": 1}
        self._stream: Any = api.attach_socket(container, streams)
        self._socket = getattr(self._stream, "_sock", self._stream)

    def printed(self) -> Iterator[bytes]:
        return (data for _, data in self._frames())

    def ask(self, line: str) -> str:
        """Send a line, and return the line that answers it: empty if the container has gone."""
        answer = b""
        # The SDK's reader has no time limit of its own.
        timer = threading.Timer(REQUEST_SECONDS, self.hang_up)
        timer.daemon = True
        timer.start()
        with suppress(*ERRORS):
            self._socket.sendall(f"{line}\n".encode())
            for stream, data in self._frames():
                answer += data if stream == _STDOUT else b""
                if answer.endswith(b"\n"):
                    break
        timer.cancel()
        return answer.decode(errors="replace")

    def _frames(self) -> Iterator[tuple[Any, Any]]:
        return frames_iter_no_tty(self._stream)

    def hang_up(self) -> None:
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        self.hang_up()
        getattr(self._stream, "_response", self._stream).close()


class Watch:
    """A container's log and events in one queue, so that the job's callbacks run in the job's thread."""

    def __init__(self, api: APIClient, container: str) -> None:
        self._api, self._container = api, container
        # Bounded: a program that prints faster than we read has to wait.
        self._news: queue.Queue[tuple[str, Any]] = queue.Queue(64)
        self._closing = threading.Event()

    def next(self, seconds: float) -> tuple[str, Any]:
        """("log", bytes), ("event", dict), either with None at the end of its stream, or ("", None)."""
        try:
            return self._news.get(timeout=seconds)
        except queue.Empty:
            return "", None

    @contextmanager
    def started(self) -> Iterator["Watch"]:
        attachment = Attachment(self._api, self._container)
        try:
            # From the beginning: the engine answers before it has subscribed us.
            events: Any = self._api.events(since=1, filters={"container": self._container})
            sources = {"log": attachment.printed(), "event": _documents(events)}
            threads = [threading.Thread(target=self._pass_on, args=s, daemon=True) for s in sources.items()]
            for thread in threads:
                thread.start()
            try:
                yield self
            finally:
                self._closing.set()
                attachment.hang_up()
                with suppress(*ERRORS, AttributeError):  # The SDK cannot close a stream that has ended.
                    events.close()
                for thread in threads:
                    thread.join(5)
        finally:
            attachment.close()

    def _pass_on(self, kind: str, source: Iterator[object]) -> None:
        with suppress(*ERRORS, ValueError, AttributeError):  # What a stream raises when it is cut.
            for item in source:
                if not self._put(kind, item):
                    return
        self._put(kind, None)

    def _put(self, kind: str, item: object) -> bool:
        while not self._closing.is_set():
            with suppress(queue.Full):
                self._news.put((kind, item), timeout=0.05)
                return True
        return False


def _documents(chunks: Iterator[bytes]) -> Iterator[object]:
    rest = b""
    for chunk in chunks:
        *lines, rest = (rest + chunk).split(b"\n")
        yield from map(json.loads, lines)


def archive_url(api: APIClient, container: str) -> str:
    return f"{api.base_url}/v{api.api_version}/containers/{container}/archive"


@contextmanager
def archive_of(api: APIClient, container: str, path: str) -> Iterator[IO[bytes]]:
    """A folder as a tar stream. Unlike the SDK's, it can be dropped half read, which frees the container."""
    url, plain = archive_url(api, container), {"Accept-Encoding": "identity"}
    with api.get(url, params={"path": path}, headers=plain, stream=True, timeout=REQUEST_SECONDS) as response:
        response.raise_for_status()
        response.raw.auto_close = False
        yield io.BufferedReader(response.raw)


def facts_of(api: APIClient, container: str, path: str) -> dict[str, Any] | None:
    """The size and Go file mode of what a path leads to, without opening it. None if there is nothing."""
    for _ in range(2):
        response = api.head(archive_url(api, container), params={"path": path}, timeout=REQUEST_SECONDS)
        if not response.ok:
            return None
        facts: dict[str, Any] = json.loads(base64.b64decode(response.headers["X-Docker-Container-Path-Stat"]))
        if not (path := facts["linkTarget"]):
            break
    return facts
