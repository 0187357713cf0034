"""Turn the bytes of a file that somebody saved or typed into text with plain line ends."""

import codecs
import re
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path

from eegarena._errors import ArenaError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip file, such as an Excel or Word document",
    b"\xd0\xcf\x11\xe0": "an Excel or Word document",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "a rich text document",
    b"\x93NUMPY": "a NumPy array",
}
# What another code page looks like when it is read as Windows-1252: a character that Western text lacks,
# a run of accented letters, or a sign inside a word.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f\xa0À-ÏÑ-ÖØ-Üß-ïñ-öø-üŒœ€£§©®°±²µ·«»¡¿×÷…‘’“”–—•™]"  # noqa: RUF001
    r"|[À-ÿ]{3}|[€£§©®±«¡¿÷“•™][À-ÿ]{2}|[A-Za-zÀ-ÿ][€£§©±¡¿“”•™…][A-Za-zÀ-ÿ]|[a-z][À-ÖØ-Ü]"
)
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2\x80[\x80-\xbf]")
UNDECODED = re.compile("[\udc80-\udcff]")


class FileError(ArenaError):
    """A file cannot be read as what it should be."""


def read_text(path: Path | str, *, max_bytes: int) -> str:
    """Read a text file in any usual encoding."""
    return decode(read_bytes(path, max_bytes=max_bytes), str(path))


def read_bytes(path: Path | str, *, max_bytes: int) -> bytes:
    """Read a file or a pipe, and stop as soon as it is past the limit."""
    data = bytearray()
    try:
        with Path(path).open("rb") as file:
            while len(data) <= max_bytes and (chunk := file.read(1 << 18)):
                data += chunk
    except OSError as error:
        raise FileError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    if len(data) > max_bytes:
        raise FileError(
            f"{path} is over the limit of {size_text(max_bytes)}. Check that it is the right file."
        )
    return bytes(data)


def decode(data: bytes, name: str) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or Windows-1252, and refuse a code page that could only be guessed."""
    text = decode_partly(data, name)
    if not text.isascii() and (found := UNDECODED.search(text)):
        line = text.count("\n", 0, found.start())
        raise unknown_encoding(name, line + 1, text.split("\n", line + 1)[line])
    return text


def decode_partly(data: bytes, name: str) -> str:
    """Like `decode`, but keep the bytes of an unknown code page as characters that `UNDECODED` finds."""
    for start, kind in _NOT_TEXT.items():
        if data.startswith(start):
            raise FileError(f"{name} is {kind}. Save it as plain text (a table: as CSV) in UTF-8.")
    if encoding := _wide_encoding(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            raise FileError(
                f"{name} is not text, or is damaged {encoding.upper()}. Save it as UTF-8."
            ) from None
    else:
        text = _decode_narrow(data)
    if (zero := text.find("\0")) >= 0:
        line = text.count("\n", 0, zero) + 1
        raise FileError(f"{name} is not text: line {line} holds a zero byte. Save it as plain text in UTF-8.")
    # Marks also turn up inside files that were joined, and DOS programs end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if text.startswith("```") and text.rstrip().endswith("\n```"):  # Copied from Markdown, fence and all.
        return text[text.index("\n") :].rstrip().removesuffix("```")
    return text


def unknown_encoding(name: str, line: int, value: str) -> FileError:
    return FileError(
        f"{name}, line {line}: {quoted(value.strip())} is in a code page that the file does not name. "
        'Save the file as UTF-8 (in Excel: "CSV UTF-8").'
    )


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    if b"\0" not in head:
        return None
    # Without a mark, the high bytes of digits, separators and Latin letters give the form away.
    zeros = [head[offset::4].count(0) for offset in range(4)]
    if zeros[3] * 4 == len(head) and zeros[2] > 0.9 * zeros[3]:
        return "utf-32-le"
    if zeros[0] * 4 == len(head) and zeros[1] > 0.9 * zeros[0]:
        return "utf-32-be"
    even, odd = zeros[0] + zeros[2], zeros[1] + zeros[3]
    if abs(even - odd) * 10 > len(head):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_narrow(data: bytes) -> str:
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        western = data.decode("cp1252", "replace")
    if data.startswith(codecs.BOM_UTF8) or _UTF8_LETTER.search(data):
        return data.decode("utf-8", "surrogateescape")
    return data.decode("ascii", "surrogateescape") if _NOT_WESTERN.search(western) else western


def quoted(value: str, longest: int = 80) -> str:
    """Show somebody's text in a message: short, on one line, and with no control characters."""
    shown = UNDECODED.sub("?", value[:longest])
    return repr(shown + "…" * (len(value) > longest))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(values: Iterable[str], most: int = 8) -> str:
    """Show the first few of some names in a message."""
    names = list(values)
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + more


def choices(value: str, known: Iterable[str]) -> str:
    """Say which of the known names was probably meant, or else list them."""
    names = list(known)
    close = get_close_matches(value[:80].lower(), names, n=1, cutoff=0.7)
    return f"Did you mean {close[0]!r}?" if close else f"Use one of: {', '.join(names)}."


def plain_name(name: str) -> str:
    """Give one spelling to 'Response Time', 'response-time' and 'response_time'."""
    return "_".join(name.lower().replace("-", " ").replace("_", " ").split())


def size_text(size: int) -> str:
    for unit, power in (("GiB", 30), ("MiB", 20), ("KiB", 10)):
        if size >> power:
            return f"{size / (1 << power):,.1f}".removesuffix(".0") + f" {unit}"
    return f"{size} bytes"
