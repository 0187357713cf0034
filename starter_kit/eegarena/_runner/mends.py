"""What to do about the commonest faults with weights: a file of another name, and keys that do not match."""

from __future__ import annotations

import difflib
import os
import re
from itertools import islice
from pathlib import Path, PureWindowsPath

_MOST_FILES = 5000
_MOST_KEYS = 4
_NOT_FOUND = re.compile(r"No such file or directory: ['\"]?([^'\"\n]+)")


def nearest_file(error: BaseException, folder: Path) -> str:
    """Name the submission's file that was probably meant, if the error is about one that is absent."""
    if not isinstance(error, FileNotFoundError):
        return ""
    # A Windows path splits at both kinds of slash.
    names = [PureWindowsPath(name).name for name in _mentioned(error)]
    files = [path for path in islice(folder.rglob("*"), _MOST_FILES) if path.suffix != ".py"]
    files = sorted(path for path in files if path.is_file())
    if not names:
        return ""
    if not files:
        return "The zip holds nothing but code. Put the file beside submission.py, that is, in task.folder."
    likeness, wanted, best = max(
        ((_likeness(name, path.name), name, path) for name in names for path in files), key=lambda f: f[0]
    )
    found = best.relative_to(folder).as_posix()
    if best.name == wanted:
        return f"The zip has it as {found}: open Path(__file__).parent / {found!r}."
    if likeness < 0.5:
        held = _few([path.relative_to(folder).as_posix() for path in files])
        return f"The zip has no {wanted}: add it. Beside code it has {held}."
    return f"The zip has no {wanted}; the nearest is {found}. Rename the file, or change the code."


def _mentioned(error: FileNotFoundError) -> list[str]:
    if isinstance(error.filename, (str, bytes, os.PathLike)):
        return [os.fsdecode(error.filename)]
    text = str(error)[:2000]
    return _NOT_FOUND.findall(text) or re.findall(r"[\w/\\-][\w./\\-]*\.[A-Za-z]\w*", text)[:3]


def _likeness(wanted: str, name: str) -> float:
    return difflib.SequenceMatcher(None, wanted.lower(), name.lower()).ratio() + (wanted == name)


def state_dict_mismatch(error: BaseException) -> str:
    """Sum up torch's refusal of a state dict, whose own text can run to pages."""
    if not isinstance(error, RuntimeError):
        return ""
    text = str(error)
    if not (network := re.match(r"Error\(s\) in loading state_dict for (\w+)", text)):
        return ""
    missing, extra = _keys("Missing", text), _keys("Unexpected", text)
    size = r"torch\.Size\((\[[^]]*\])\)"
    shapes = [
        f"{key} is {saved} in the file and {built} in the network"
        for key, saved, built in re.findall(rf"size mismatch for (\S+): .*?{size}.*?{size}", text)
    ]
    lists = (("The file lacks", missing), ("The network lacks", extra), ("Shapes differ:", shapes))
    if not (facts := [f"{title} {_few(keys)}." for title, keys in lists if keys]):
        return ""
    return " ".join([f"The state dict does not match {network[1]}.", *facts, _key_mend(missing, extra)])


def _keys(kind: str, text: str) -> list[str]:
    line = re.search(rf"{kind} key\(s\) in state_dict: (.*)", text)
    return re.findall(r'"([^"]+)"', line[1]) if line else []


def _key_mend(missing: list[str], extra: list[str]) -> str:
    for key in extra:
        if key in ("model", "net") or key.endswith("state_dict"):
            return f"The file is a checkpoint: load its [{key!r}]."
    for key in extra if missing else ():
        prefix = key.removesuffix(missing[0])
        if prefix.endswith(".") and all(prefix + name in extra for name in missing[:50]):
            return f"Remove the prefix {prefix!r} from the file's keys."
    return "Build the network with the class and arguments that it was trained with."


def _few(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_KEYS} more" if len(names) > _MOST_KEYS else ""
    return ", ".join(names[:_MOST_KEYS]) + more
