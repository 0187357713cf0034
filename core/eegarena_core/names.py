"""Text that people type: tidied, bounded, and compared without regard to case."""

import re
import unicodedata

from eegarena_core.errors import InvalidError

# Controls, lone surrogates and the marks that reverse the text around them.
_UNSAFE_CATEGORIES = {"Cc", "Cs"}
_BIDI = set("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def storable(text: str) -> str:
    """Replace what a database refuses: NUL and lone surrogates."""
    return text.replace("\0", "\ufffd").encode(errors="replace").decode()


def key(name: str) -> str:
    """The form in which names that read the same are the same."""
    folded = unicodedata.normalize("NFKC", storable(name)).casefold()
    return " ".join("".join(char for char in folded if unicodedata.category(char) != "Cf").split())


def one_line(text: str, *, field: str, label: str, longest: int, required: bool = True) -> str:
    """Tidy the spaces of a short text, or refuse it."""
    text = " ".join(text.split())
    if len(text) > longest:
        raise InvalidError(f"{label} can have {longest} characters; this has {len(text):,}.", field=field)
    if any(char in _BIDI or unicodedata.category(char) in _UNSAFE_CATEGORIES for char in text):
        raise InvalidError(f"{label} holds a control character. Type it again as plain text.", field=field)
    if required and not key(text):
        raise InvalidError(f"{label} cannot be empty.", field=field)
    return unicodedata.normalize("NFC", text)


def is_email(text: str) -> bool:
    """One bare ASCII address, with nothing that a mail header would read as more."""
    return re.fullmatch(r"[\w+'=-]+(\.[\w+'=-]+)*@[\w-]+(\.[\w-]+)*", text, re.ASCII) is not None
