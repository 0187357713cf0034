"""A posted form, read as it arrives. Starlette would first copy a whole upload to a temporary file."""

import re
from collections.abc import AsyncIterator
from urllib.parse import parse_qsl

from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header
from starlette.requests import Request

from eegarena_core.errors import InvalidError, TooLargeError

LARGEST_TEXT = 64 * 1024
# A competition's whole file, percent-encoded.
LARGEST_DOCUMENT = 1024 * 1024
_DOCUMENTS = re.compile(r"/competitions/[^/]+/manage(/file|/pages)?|/admin/competitions/new(/file)?")
_DAMAGED = "The form arrived damaged or incomplete, so nothing was changed. Send it again."


class Form:
    """Text fields, and at most one file. Fields that follow the file are there once `file` has ended."""

    def __init__(self) -> None:
        self.fields: dict[str, str] = {}
        self.filename = ""
        self.file: AsyncIterator[bytes] | None = None

    def __getitem__(self, name: str) -> str:
        return self.fields.get(name, "")


async def read(request: Request) -> Form:
    """Read as far as the start of the file, if there is one."""
    form = Form()
    kind, options = parse_options_header(request.headers.get("content-type"))
    if kind == b"multipart/form-data":
        await _Multipart(request, options.get(b"boundary", b""), form).start()
        return form
    body = b""
    largest = LARGEST_DOCUMENT if _DOCUMENTS.fullmatch(request.url.path) else LARGEST_TEXT
    async for chunk in request.stream():
        body += chunk
        _require_short(len(body), largest)
    form.fields.update(parse_qsl(body.decode(errors="replace"), keep_blank_values=True))
    return form


def _require_short(size: int, largest: int = LARGEST_TEXT) -> None:
    if size > largest:
        raise TooLargeError(f"A form can hold {largest // 1024} KiB of text, and this has more.")


class _Multipart:
    """Turns the parser's callbacks into a form whose file is pulled a chunk at a time."""

    def __init__(self, request: Request, boundary: bytes, form: Form) -> None:
        self._stream, self._form = request.stream(), form
        self._header = self._value = self._text = b""
        self._disposition: dict[bytes, bytes] = {}
        self._chunks: list[bytes] = []
        self._text_size = 0
        self._ended = False
        try:
            self._parser = MultipartParser(
                boundary,
                {
                    "on_header_field": self._on_header_field,
                    "on_header_value": self._on_header_value,
                    "on_header_end": self._on_header_end,
                    "on_headers_finished": self._on_headers_finished,
                    "on_part_data": self._on_part_data,
                    "on_part_end": self._on_part_end,
                    "on_end": self._on_end,
                },
            )
        except FormParserError:
            raise InvalidError(_DAMAGED) from None

    async def start(self) -> None:
        while not self._ended and self._form.file is None:
            await self._advance()

    async def _file(self) -> AsyncIterator[bytes]:
        while self._chunks or not self._ended:
            if self._chunks:
                chunks, self._chunks = self._chunks, []
                yield b"".join(chunks)
            else:
                await self._advance()

    async def _advance(self) -> None:
        try:
            chunk = await anext(self._stream)
            self._text_size += len(chunk)
            self._parser.write(chunk)
        except (StopAsyncIteration, FormParserError):
            raise InvalidError(_DAMAGED) from None
        _require_short(self._text_size)

    def _on_header_field(self, data: bytes, start: int, end: int) -> None:
        self._header += data[start:end]

    def _on_header_value(self, data: bytes, start: int, end: int) -> None:
        self._value += data[start:end]

    def _on_header_end(self) -> None:
        if self._header.lower() == b"content-disposition":
            self._disposition = parse_options_header(self._value)[1]
        self._header = self._value = b""

    def _on_headers_finished(self) -> None:
        if b"filename" in self._disposition:
            if self._form.file is not None:
                raise InvalidError("Send one file at a time.")
            self._form.filename = self._disposition[b"filename"].decode(errors="replace")
            self._form.file = self._file()

    def _on_part_data(self, data: bytes, start: int, end: int) -> None:
        if b"filename" in self._disposition:
            self._chunks.append(data[start:end])
            self._text_size -= end - start
        else:
            self._text += data[start:end]

    def _on_part_end(self) -> None:
        name = self._disposition.get(b"name", b"").decode(errors="replace")
        self._form.fields[name] = self._text.decode(errors="replace")
        self._text, self._disposition = b"", {}

    def _on_end(self) -> None:
        self._ended = True
