"""Bound what a sandbox prints."""

import codecs
from collections.abc import Callable


class BoundedLog:
    """Passes the start of a log on as it comes, and on `close` its end, where a traceback would be."""

    def __init__(self, write: Callable[[str], None], limit: int) -> None:
        self._write = write
        self._tail_limit = max(1, limit // 4)
        self._room = limit - self._tail_limit
        self._tail = b""
        self._beyond = 0
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")

    def feed(self, data: bytes) -> None:
        head, rest = data[: self._room], data[self._room :]
        self._room -= len(head)
        self._emit(self._decoder.decode(head))
        self._beyond += len(rest)
        self._tail = (self._tail + rest)[-self._tail_limit :]

    def close(self) -> None:
        if dropped := self._beyond - len(self._tail):
            self._emit(f"\n[{dropped:,} bytes of log left out]\n")
        self._emit(self._decoder.decode(self._tail, final=True))

    def _emit(self, text: str) -> None:
        if text:
            self._write(storable(text))


def storable(text: str) -> str:
    """Replace what a database or a JSON encoder would refuse."""
    return text.replace("\0", "\ufffd").encode("utf-8", "replace").decode()
