"""Start a server's process without searching its imports for garbage, which takes a fifth of the time."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def lasting_objects() -> Iterator[None]:
    """What is imported inside stays for the life of the process: no collection visits it, now or later."""
    modules = len(sys.modules)
    gc.disable()
    try:
        yield
    finally:
        # Later in a process's life there is garbage about, which freezing would keep.
        if len(sys.modules) > modules:
            gc.freeze()
        gc.enable()
