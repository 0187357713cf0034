"""A study's models: each point of a grid, and how it becomes a zip."""

import ast
import itertools
import json
import math
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from eegarena import _packing
from eegarena._archives import read_entry_point, unpack
from eegarena._file_sections import Mistake
from eegarena._hashing import hash_file
from eegarena._submission_paths import safe_parts
from eegarena._text import plain_name
from eegarena_baselines import catalogue
from eegarena_baselines.packed import OPTIONS
from eegarena_study.context import OUT, Checkpoint, Context, at, file_identity, key_of
from eegarena_study.study_file import ModelFile, StudyError

MAX_GRID = 1000
_PROGRAMS = {"eegarena": [sys.executable, "-m", "eegarena_cli"], "python": [sys.executable]}


@dataclass(frozen=True)
class Model:
    name: str
    labels: Mapping[str, str]
    """Its place in the grid, and the labels that the file gives it."""
    key: str
    is_encoder: bool
    source: str | Path
    """A baseline's name, or a zip or folder."""
    options: Mapping[str, str | Checkpoint]
    files: Mapping[str, Checkpoint]

    @property
    def checkpoints(self) -> list[Checkpoint]:
        return [each for each in (*self.options.values(), *self.files.values()) if not isinstance(each, str)]


def expand(written: ModelFile, context: Context) -> Iterator[Model]:
    if math.prod(map(len, written.grid.values())) > MAX_GRID:
        raise Mistake(f"a grid may have {MAX_GRID:,} points. Shorten it.", "grid")
    with at("baseline" if written.baseline else "path"):
        source, identity, is_encoder = _source(written, context)
    files = {}
    for name, value in written.files.items():
        with at("files", name):
            files["/".join(safe_parts(name))] = context.checkpoint(value) or _brought(context.path(value))
    for point in itertools.product(*map(dict.fromkeys, written.grid.values())):
        varied = dict(zip(written.grid, point, strict=True))
        options = {}
        for name, value in (written.options | varied).items():
            with at("grid" if name in varied else "options", name):
                options[plain_name(name)] = _option(source, name, value, context)
        labels = {plain_name(name): _shown(options[plain_name(name)]) for name in varied}
        labels = {plain_name(name): value for name, value in written.labels.items()} | labels
        key = key_of([identity, _identities(options), _identities(files)])
        yield Model(written.name, labels, key, is_encoder, source, options, files)


def _source(written: ModelFile, context: Context) -> tuple[str | Path, object, bool]:
    if written.baseline is not None:
        baseline = catalogue.find(context.text(written.baseline))
        if "pack" not in baseline.commands:
            raise Mistake(f"{baseline.name} is not trained on the platform. See: eegarena baselines list")
        return baseline.name, baseline.name, baseline.is_encoder
    path = context.path(written.path or "")
    if path.is_file():
        return path, hash_file(path), _defines_encoder(read_entry_point(path))
    files = _packing.packed_files(path)
    identity = {name: hash_file(file) for name, file in files.items()}
    return path, identity, _defines_encoder(files["submission.py"].read_bytes())


def _defines_encoder(code: bytes) -> bool:
    """Read, never run. In doubt it is an encoder, so that no factor is taken not to bind it."""
    try:
        top = ast.parse(code).body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return True
    if any(isinstance(node, ast.ClassDef) and node.name == "Model" for node in top):
        return False
    starred = any(isinstance(node, ast.ImportFrom) and node.names[0].name == "*" for node in top)
    return starred or b"Encoder" in code


def _option(source: str | Path, name: str, value: str, context: Context) -> str | Checkpoint:
    given = context.checkpoint(value) or context.text(value)
    if not isinstance(source, str):
        return given
    option = catalogue.find(source).options.get(plain_name(name))
    if option is None or option.default is not None:
        catalogue.resolve_options(source, {name: value if isinstance(given, Checkpoint) else given})
    elif isinstance(given, str) and given.lower() not in ("", "none"):
        return _brought(context.path(value))
    return given


def _brought(path: Path) -> Checkpoint:
    return Checkpoint(path.name, file_identity(path), path)


def _shown(value: str | Checkpoint) -> str:
    return value if isinstance(value, str) else value.name


def _identities(values: Mapping[str, str | Checkpoint]) -> dict[str, str]:
    return {name: value if isinstance(value, str) else value.key for name, value in values.items()}


def make_checkpoint(checkpoint: Checkpoint) -> None:
    """Its command is given the same path each time, so that one which can resume does."""
    if not checkpoint.command:
        raise StudyError(f"{checkpoint.path} is no file. Put the checkpoint there, or mend its path.")
    unfinished = checkpoint.path.with_stem("unfinished")
    unfinished.parent.mkdir(parents=True, exist_ok=True)
    program, *arguments = (word.replace(OUT, str(unfinished)) for word in checkpoint.command)
    command = [*_PROGRAMS.get(program, [program]), *arguments]
    # Its progress is shown, but standard output is the study's own.
    code = subprocess.call(command, cwd=checkpoint.folder, stdin=subprocess.DEVNULL, stdout=2)
    if code or not unfinished.is_file():
        ending = f"ended with code {code}" if code else f"wrote no file to {OUT}"
        raise StudyError(f"The command of the checkpoint {checkpoint.name} {ending}. Its output is above.")
    unfinished.replace(checkpoint.path)


def pack(model: Model, out: Path, scratch: Path) -> None:
    options = {
        name: each if isinstance(each, str) else str(each.path) for name, each in model.options.items()
    }
    with tempfile.TemporaryDirectory(dir=scratch) as name:
        archive, folder = Path(name, "model.zip"), Path(name, "code")
        if isinstance(model.source, str):
            catalogue.pack(model.source, archive, options=options)
        elif model.source.is_dir():
            _packing.pack(model.source, archive)
        else:
            shutil.copyfile(model.source, archive)
        unpack(archive, folder)
        files = dict(model.files)
        if not isinstance(model.source, str) and options:
            for option, value in model.options.items():
                if isinstance(value, Checkpoint):
                    options[option] = f"{option}{value.path.suffix}"
                    files[options[option]] = value
            (folder / OPTIONS).write_text(json.dumps(options, sort_keys=True))
        for place, file in files.items():
            (folder / place).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file.path, folder / place)
        _packing.pack(folder, out)
