"""What a study file's text refers to: variables, checkpoints and paths."""

import re
import shlex
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from eegarena._errors import ArenaError, RunFailure
from eegarena._file_sections import Mistake
from eegarena._hashing import hash_file, hash_value
from eegarena._text import choices, plain_name, quoted
from eegarena_study.study_file import CheckpointFile, StudyError, StudyFile

OUT = "$out"
_REFERENCE = re.compile(r"\$(?:\$|(\w+)|\{([\w-]+)\})")


@contextmanager
def at(*place: str | int) -> Iterator[None]:
    """Say where in the file the errors of this block lie."""
    try:
        yield
    except Mistake as mistake:
        raise Mistake(str(mistake), *place, *mistake.place) from None
    except ArenaError as error:
        raise Mistake(error.message if isinstance(error, RunFailure) else str(error), *place) from None


def named(name: str, known: Iterable[str], what: str) -> str:
    """The known spelling of a name, whatever its case and dashes."""
    names = list(known)
    for candidate in names:
        if plain_name(candidate) == plain_name(name):
            return candidate
    raise StudyError(
        f"There is no {what} {quoted(name)}. {choices(name, names) if names else 'None is set.'}"
    )


def key_of(identity: object) -> str:
    return hash_value(identity)[:16]


def file_identity(path: Path) -> str:
    """Its content; or its name while it is absent, when nothing that needs it can be finished."""
    return hash_file(path) if path.is_file() else str(path)


@dataclass(frozen=True)
class Checkpoint:
    name: str
    key: str
    path: Path
    command: tuple[str, ...] = ()
    """Run in `folder`, with OUT standing for the file to write."""
    folder: Path = Path()


class Context:
    def __init__(self, file: StudyFile, folder: Path, out: Path, variables: Mapping[str, str]) -> None:
        self.folder = folder
        self._variables = dict(file.variables)
        for name, value in variables.items():
            # A path on the command line starts where the command was typed, not beside the file.
            is_path = ("/" in value or value in (".", "..")) and Path(value).exists()
            self._variables[named(name, file.variables, "variable")] = (
                str(Path(value).resolve()) if is_path else value
            )
        self._checkpoints = {}
        for name, written in file.checkpoints.items():
            with at("checkpoints", name):
                if plain_name(name) in map(plain_name, self._variables):
                    raise Mistake("a variable has this name too. Rename one.")
                self._checkpoints[plain_name(name)] = self._checkpoint(name, written, out)

    def text(self, written: str, **more: str) -> str:
        values = self._variables | more

        def value(found: re.Match[str]) -> str:
            name = found[1] or found[2]
            return values[named(name, values, "variable")] if name else "$"

        return _REFERENCE.sub(value, written)

    def path(self, written: str) -> Path:
        return (self.folder / Path(self.text(written).replace("\\", "/")).expanduser()).resolve()

    def checkpoint(self, written: str) -> Checkpoint | None:
        found = _REFERENCE.fullmatch(written)
        return self._checkpoints.get(plain_name(found[1] or found[2] or "")) if found else None

    def _checkpoint(self, name: str, written: CheckpointFile, out: Path) -> Checkpoint:
        if written.command is None:
            path = self.path(written.path or "")
            return Checkpoint(name, file_identity(path), path)
        try:
            # Split first, so that a variable with a space in it stays one argument.
            command = tuple(self.text(word, out=OUT) for word in shlex.split(written.command))
        except ValueError:
            raise Mistake("close the quotation marks.", "command") from None
        if not any(OUT in word for word in command[1:]):
            raise Mistake(f"the command must write its file to {OUT}. Add it, as in --out {OUT}.", "command")
        key = key_of(command)
        return Checkpoint(name, key, out / "checkpoints" / key / "checkpoint.pt", command, self.folder)
