"""The places in which a submission can run."""

from collections.abc import Callable

from eegarena._errors import ArenaError
from eegarena._sandbox import Sandbox


def _bubblewrap() -> Sandbox:
    from eegarena_worker.sandboxes.bubblewrap import Bubblewrap

    return Bubblewrap()


def _unconfined() -> Sandbox:
    from eegarena_worker.sandboxes.unconfined import Unconfined

    return Unconfined()


_SANDBOXES: dict[str, Callable[[], Sandbox]] = {"bubblewrap": _bubblewrap, "none": _unconfined}


def open_sandbox(name: str = "auto") -> Sandbox:
    """A sandbox that has been seen to start. `auto` never chooses `none`."""
    if name == "auto":
        name = "bubblewrap"
    if name not in _SANDBOXES:
        raise ArenaError(f"The sandbox must be auto, {' or '.join(_SANDBOXES)}, not {name!r}.")
    return _SANDBOXES[name]()
