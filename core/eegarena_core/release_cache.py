"""How a worker gets at a release's files."""

from collections.abc import Iterator
from contextlib import contextmanager

from eegarena._release import Release
from eegarena_core import releases
from eegarena_core.arena import Arena


@contextmanager
def borrowed(arena: Arena, registered: releases.ReleaseView) -> Iterator[Release]:
    yield releases.open_release(registered)
