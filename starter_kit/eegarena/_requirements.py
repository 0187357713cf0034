"""A submission's requirements.txt: names and versions, and nothing that could say where they come from."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from eegarena._sandbox import Sandbox
from eegarena._text import FileError, decode, quoted, size_text
from eegarena._zip_format import bad_archive

FILE = "requirements.txt"
MAX_BYTES = 64 << 10
MAX_REQUIREMENTS = 500
_LONGEST_LINE = 500
_PLAIN = "Write a name and a version, such as lightgbm==4.5.0."
_REFUSED = (
    (r"^(-r|-c|--requirement|--constraint)", "names another file. Copy that file's lines into this one."),
    (r"\s--hash", "has a hash. Export the list without hashes."),
    (r"(^|\s)-", "has an option. Packages come only from the organisers' index: remove it."),
    (r"^[^;]*(@|://)", f"has a URL. Packages come only from the organisers' index. {_PLAIN}"),
    (
        r"^[.~]|^[^;]*[/\\]|^[^;=<>]*\.(whl|zip|tar|gz|tgz|bz2|txt)\s*($|[;\[])",
        f"is a path. {_PLAIN} Your own code goes beside submission.py.",
    ),
)


@dataclass(frozen=True)
class Packages:
    """What was added to a runtime: the folder to mount, and each wheel's file name with its hash."""

    folder: Path
    wheels: dict[str, str]


class Installer(Protocol):
    def installed(
        self,
        requirements: Sequence[Requirement],
        sandbox: Sandbox,
        *,
        log: Callable[[str], None],
        cancelled: Callable[[], bool],
    ) -> AbstractContextManager[Packages]:
        """Lend what the sandbox's runtime lacks of these, or raise RunFailure."""


def find_file(names: Iterable[str]) -> str | None:
    """The file among those at a submission's top, in any letter case."""
    return max((name for name in names if name.lower() == FILE), default=None)


def read_requirements(chunks: Iterable[bytes]) -> list[Requirement]:
    data = b""
    for chunk in chunks:
        if len(data := data + chunk) > MAX_BYTES:
            raise bad_archive(f"{FILE} is over the limit of {size_text(MAX_BYTES)}. List only what you use.")
    try:
        # Comments may be in any code page, so they go before the rest is decoded.
        text = decode(data if b"\0" in data else re.sub(rb"(?<!\S)#[^\r\n]*", b"", data), FILE)
    except FileError as error:
        raise bad_archive(str(error)) from None
    found = [_requirement(number, line) for number, line in _lines(text)]
    if len(found) > MAX_REQUIREMENTS:
        raise bad_archive(f"{FILE} lists over {MAX_REQUIREMENTS} packages. List only what you import.")
    return found


def _lines(text: str) -> Iterator[tuple[int, str]]:
    first, held = 0, ""
    for number, raw in enumerate([*text.split("\n"), ""], 1):
        first = first if held else number
        held += " ".join(re.sub(r"(?<!\S)#.*", "", raw.replace("\u200b", "")).split())
        if held.endswith("\\"):
            held = held[:-1] + " "
        elif held:
            if line := held.strip():
                yield first, line
            held = ""


def _requirement(number: int, line: str) -> Requirement:
    place = f"{FILE}, line {number}: {quoted(line)}"
    for pattern, problem in _REFUSED:
        if re.search(pattern, line[:_LONGEST_LINE], re.IGNORECASE):
            raise bad_archive(f"{place} {problem}")
    if len(line) > _LONGEST_LINE:
        raise bad_archive(f"{place} has over {_LONGEST_LINE} characters. {_PLAIN}")
    try:
        requirement = Requirement(line)
        if requirement.marker:
            requirement.marker.evaluate()
    except (ValueError, KeyError, RecursionError):
        near = re.match(r"([\w.-]+)(?: ?= ?| )([0-9][\w.]*)", line)
        mend = f"Write {near[1]}=={near[2]}." if near else _PLAIN
        raise bad_archive(f"{place} is not a requirement. {mend}") from None
    requirement.name = canonicalize_name(requirement.name)
    return requirement
