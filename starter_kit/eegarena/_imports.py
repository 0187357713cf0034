"""Read a submission's imports, to find those that work at home but that the server's runtime lacks."""

import ast
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from eegarena._submission_paths import ENTRY_POINT

# What the default runtime images are built with, and what those packages bring along.
RUNTIME = frozenset(
    {
        *("numpy", "scipy", "pandas", "sklearn", "mne", "pyriemann", "xgboost", "torch", "torchaudio"),
        *("hmmlearn", "safetensors"),
        *("braindecode", "mne_bids", "skorch", "einops", "torchinfo", "linear_attention_transformer"),
        *("matplotlib", "mpl_toolkits", "PIL", "h5py", "joblib", "threadpoolctl", "tqdm", "wfdb", "sympy"),
        *("networkx", "jinja2", "fsspec", "filelock", "requests", "dateutil", "packaging", "platformdirs"),
        *("pooch", "pydantic", "six", "soundfile", "tabulate", "typing_extensions", "setuptools", "eegarena"),
    }
)
_PIP_NAMES = {
    "sklearn": "scikit-learn",
    "skimage": "scikit-image",
    "PIL": "pillow",
    "yaml": "pyyaml",
    "cv2": "opencv-python-headless",
    "pywt": "pywavelets",
    "dateutil": "python-dateutil",
}
_CATCHING = {"ImportError", "ModuleNotFoundError", "Exception", "BaseException"}
_MAX_SOURCE_BYTES = 2 << 20


@dataclass(frozen=True)
class Import:
    module: str
    file: str
    line: int
    certain: bool
    """False if it is reached only through a function or a condition."""


class Packages:
    """What a run on the server can import beside the submission's own files."""

    def __init__(self, requirements: Iterable[Requirement]) -> None:
        self._required: set[str] = set()
        waiting = [each for each in requirements if _applies(each, ())]
        while waiting:
            requirement = waiting.pop()
            if (name := canonicalize_name(requirement.name)) not in self._required:
                self._required.add(name)
                with suppress(metadata.PackageNotFoundError, ValueError):
                    needs = map(Requirement, metadata.requires(name) or ())
                    waiting += [each for each in needs if _applies(each, requirement.extras)]

    def __contains__(self, module: str) -> bool:
        return module in RUNTIME or any(name in self._required for name in self._pip_names(module))

    def pip_name(self, module: str) -> str:
        return self._pip_names(module)[0]

    def _pip_names(self, module: str) -> list[str]:
        names = [*self._at_home.get(module, ()), _PIP_NAMES.get(module, module)]
        return [canonicalize_name(name) for name in names]

    @cached_property
    def _at_home(self) -> dict[str, list[str]]:
        return dict(metadata.packages_distributions())


def _applies(requirement: Requirement, extras: Iterable[str]) -> bool:
    marker, server = requirement.marker, {"sys_platform": "linux", "platform_system": "Linux"}
    return not marker or any(marker.evaluate({**server, "extra": extra}) for extra in ("", *extras))


def parse(path: Path) -> ast.Module:
    """A file that is not Python counts as empty: running it explains more."""
    with suppress(SyntaxError, ValueError, RecursionError), warnings.catch_warnings(action="ignore"):
        if path.stat().st_size <= _MAX_SOURCE_BYTES:
            return ast.parse(path.read_bytes())
    return ast.Module([], [])


def outside_imports(code: Path) -> list[Import]:
    """One import for each package that submission.py reaches. A training script beside it does not count."""
    # At any depth, because a submission may put a folder of its own on sys.path.
    own = {path.name.partition(".")[0] for path in code.rglob("*") if path.suffix in ("", ".py", ".so")}
    found: dict[str, Import] = {}
    waiting, seen = [(code / ENTRY_POINT, True)], set()
    while waiting:
        if (entry := waiting.pop()) in seen:
            continue
        seen.add(entry)
        path, reached = entry
        for node, is_plain in _imports(parse(path).body, True):
            certain = reached and is_plain
            for level, name in _names(node):
                start = path.parents[min(level, len(path.parents)) - 1] if level else code
                waiting += [(file, certain) for file in _files(start, name) if file.is_relative_to(code)]
                top = name.partition(".")[0]
                is_new = top not in found or certain > found[top].certain
                if is_new and not level and top not in own and top not in sys.stdlib_module_names:
                    found[top] = Import(top, path.relative_to(code).as_posix(), node.lineno, certain)
    return sorted(found.values(), key=lambda each: (each.file, each.line))


def _imports(nodes: Iterable[ast.AST], certain: bool) -> Iterator[tuple[ast.Import | ast.ImportFrom, bool]]:
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield node, certain
        elif isinstance(node, ast.Try) and any(map(_catches_import_error, node.handlers)):
            yield from _imports([*node.handlers, *node.orelse, *node.finalbody], False)
        elif isinstance(node, ast.If) and _never_holds(node.test):
            yield from _imports(node.orelse, certain)
        elif not isinstance(node, ast.expr):
            always_runs = isinstance(node, ast.With | ast.ClassDef | ast.Try)
            yield from _imports(ast.iter_child_nodes(node), certain and always_runs)


def _catches_import_error(handler: ast.ExceptHandler) -> bool:
    caught = {node.id for node in ast.walk(handler.type or handler) if isinstance(node, ast.Name)}
    return handler.type is None or bool(caught & _CATCHING)


def _never_holds(test: ast.expr) -> bool:
    return ast.unparse(test) in ("TYPE_CHECKING", "typing.TYPE_CHECKING", "__name__ == '__main__'")


def _names(node: ast.Import | ast.ImportFrom) -> list[tuple[int, str]]:
    if isinstance(node, ast.Import):
        return [(0, alias.name) for alias in node.names]
    return [(node.level, ".".join(filter(None, (node.module, alias.name)))) for alias in node.names]


def _files(folder: Path, name: str) -> Iterator[Path]:
    for part in name.split("."):
        yield from filter(Path.is_file, (folder / f"{part}.py", folder / part / "__init__.py"))
        folder /= part
