"""A stored file on its way to someone who may have it."""

from collections.abc import Iterator
from typing import NamedTuple

from eegarena_core.errors import NotFoundError
from eegarena_core.storage import Storage


class Download(NamedTuple):
    """The server makes the file's name, so it is safe in a header."""

    key: str
    filename: str
    media_type: str = "application/octet-stream"

    def pieces(self, storage: Storage) -> Iterator[bytes]:
        """Raises now, while an error can still be the reply, and not at the first piece."""
        pieces = self._read(storage)
        try:
            next(pieces)
        except FileNotFoundError:
            raise NotFoundError("The server's storage has lost this file. Tell the organisers.") from None
        return pieces

    def _read(self, storage: Storage) -> Iterator[bytes]:
        with storage.fetch(self.key) as path, path.open("rb") as file:
            yield b""
            while piece := file.read(1 << 20):
                yield piece


def attachment(filename: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{filename}"', "Cache-Control": "no-store"}
