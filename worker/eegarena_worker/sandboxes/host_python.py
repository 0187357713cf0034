"""This process's own Python, as the runtime of the sandboxes that have no image."""

import platform
import site
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Self

from eegarena._hashing import hash_value

# Programs and libraries only: /etc, /usr/local/etc and a pip.conf may hold credentials.
_SYSTEM = (
    *(f"{root}/{name}" for root in ("/usr", "") for name in ("bin", "lib", "lib64")),
    "/usr/local/lib",
    "/usr/share/zoneinfo",
    "/etc/alternatives",
    "/etc/ld.so.cache",
)
_IN_A_PREFIX = ("bin", "lib", "lib64", "pyvenv.cfg")


class HostSandbox:
    """A sandbox whose jobs are children of this process: it has no engine to watch or to clean."""

    def __init__(self) -> None:
        self.runtime = fingerprint()

    def labelled(self, owner: str) -> Self:
        return self

    def expecting(self, jobs: int) -> AbstractContextManager[Self]:
        return nullcontext(self)

    def remove_abandoned(self, is_live: Callable[[str], bool]) -> None:
        pass

    def ready(self) -> None:
        pass


def user_packages() -> list[str]:
    """Where `pip install --user` puts packages, if this Python looks there."""
    return [path for path in sys.path if site.ENABLE_USER_SITE and path == site.getusersitepackages()]


def folders() -> list[Path]:
    """The least that must be mounted for this Python to run with its packages."""
    prefixes = [Path(sys.base_prefix), Path(sys.prefix)]
    link = Path(sys.executable)
    while link.is_symlink():
        link = link.parent / link.readlink()
        prefixes.append(link.parent.parent)
    wanted = [
        *map(Path, _SYSTEM),
        *(prefix / name for prefix in prefixes for name in _IN_A_PREFIX),
        *map(Path, user_packages()),
    ]
    found: list[Path] = []
    for path in wanted:
        if path.exists() and not any(path.is_relative_to(other) for other in found):
            found.append(path)
    return found


def fingerprint() -> str:
    """A hash of the Python version and of each package's name and version."""
    places = [*site.getsitepackages(), *user_packages()]
    packages = sorted(path.name for place in places for path in Path(place).glob("*.*-info"))
    return hash_value([platform.python_version(), platform.machine(), packages])
