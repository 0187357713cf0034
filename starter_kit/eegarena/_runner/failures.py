"""Turn what a submission raised into a failure kind, a message with the mend, and a clean traceback."""

from __future__ import annotations

import errno
import traceback
from pathlib import Path

from eegarena._errors import FailureKind, RunFailure
from eegarena._runner import app_folders, mends

_NO_MEMORY = ("can't allocate memory", "CUDA out of memory", "std::bad_alloc")
_NO_SPACE = ("Not enough free space", "No space left on device")
_OLD_BRAINDECODE = "Code written for braindecode 1.2 runs in the image eegarena-runtime:eeg2025."
_HINTS = {
    errno.EROFS: "Only the working folder and /tmp can be written to.",
    errno.ENOENT: "The submission's own files are in task.folder.",
    errno.ENETUNREACH: "A sandbox has no network: put what you need in the zip.",
    errno.EAGAIN: "A sandbox limits the number of processes and threads.",
}


def explain(error: BaseException, folder: Path) -> RunFailure:
    if isinstance(error, RunFailure):
        return error
    _print_traceback(error)
    summary = f"{type(error).__name__}: {_text(error)}".removesuffix(": ")
    file, line = _place(error, folder)
    if isinstance(error, ModuleNotFoundError) and error.name:
        # The pipeline adds the mend, which depends on the competition.
        lacking = f"{file} imports {error.name}, which the runtime lacks."
        return RunFailure(FailureKind.MISSING_PACKAGE, lacking)
    number = error.errno if isinstance(error, OSError) else None
    if is_out_of_memory(error):
        return RunFailure(FailureKind.OUT_OF_MEMORY, f"{summary}. Hold less at once.")
    if number in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or any(s in summary for s in _NO_SPACE):
        return RunFailure(FailureKind.OUT_OF_SPACE, f"{summary}. Write less to disk.")
    place = f"{file}, line {line}" if line else file
    if mismatch := mends.state_dict_mismatch(error):
        return RunFailure(FailureKind.CRASHED, f"{mismatch} ({place})")
    hint = _HINTS.get(errno.ENETUNREACH if "name resolution" in summary else number or 0, "")
    if isinstance(error, ImportError) and (error.name or "").startswith("braindecode"):
        hint = _OLD_BRAINDECODE
    hint = f"{mends.nearest_file(error, folder)} {hint}".strip()
    return RunFailure(FailureKind.CRASHED, f"{summary} ({place}). {hint}".rstrip())


def is_out_of_memory(error: BaseException) -> bool:
    refused = isinstance(error, OSError) and error.errno == errno.ENOMEM
    return refused or isinstance(error, MemoryError) or any(words in _text(error) for words in _NO_MEMORY)


def _text(error: BaseException) -> str:
    try:
        return str(error)[:1000]
    except Exception:
        return ""


def _place(error: BaseException, folder: Path) -> tuple[str, int | None]:
    """The innermost line of the submission's own files."""
    places = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    if isinstance(error, SyntaxError) and error.filename:
        places.append((error.filename, error.lineno))
    for filename, line in reversed(places):
        for root in (folder, app_folders.home()):
            if Path(filename).is_relative_to(root):
                return Path(filename).relative_to(root).as_posix(), line
    return "submission.py", None


def _print_traceback(error: BaseException) -> None:
    """Print it from the first frame that is not the runner's."""
    trace, ours = error.__traceback__, str(Path(__file__).parent)
    while trace and any(mark in trace.tb_frame.f_code.co_filename for mark in (ours, "importlib")):
        trace = trace.tb_next
    traceback.print_exception(type(error), error, trace or error.__traceback__)
