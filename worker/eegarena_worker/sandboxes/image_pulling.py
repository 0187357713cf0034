"""Pull an image by digest, and tell the contestant's mistakes from the registry's faults."""

import re
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait

from docker.errors import APIError

from docker import DockerClient
from eegarena._errors import RunFailure, stop_if
from eegarena._image_archives import ImageLimits
from eegarena._text import size_text
from eegarena._zip_format import bad_archive
from eegarena_worker.sandboxes import breaches

_SECONDS, _SILENT_SECONDS = 3600, 300
# The engine passes on only the registry's words. Whatever is not listed here is taken for our fault.
_REFUSALS = (
    (
        r"manifest unknown|name unknown|manifest for .* not found|: not found$",
        "does not exist in its registry. Push it, and give the digest that `docker push` prints.",
    ),
    (
        r"pull access denied|\bdenied: |unauthorized|no basic auth credentials",
        "does not exist, or is private. Check its name, and let the organisers read it.",
    ),
    (
        r"no matching manifest|no match for platform|cannot be used on this platform",
        "has no version for this server's platform. Build it with `docker build --platform`.",
    ),
)


def pull(client: DockerClient, reference: str, limits: ImageLimits, cancelled: Callable[[], bool]) -> None:
    # In a thread, because a registry that has gone silent must not hold up a cancellation.
    ended: Future[None] = Future()
    given_up = threading.Event()
    started = heard = time.monotonic()

    def go_on() -> bool:
        nonlocal heard
        heard = time.monotonic()
        return not given_up.is_set()

    def work() -> None:
        try:
            _follow(client, reference, limits, go_on)
            ended.set_result(None)
        except Exception as error:
            ended.set_exception(error)

    threading.Thread(target=work, name="pull", daemon=True).start()
    try:
        while not wait([ended], 0.1).done:
            stop_if(cancelled)
            if time.monotonic() > min(started + _SECONDS, heard + _SILENT_SECONDS):
                raise breaches.fault(f"The pull of {reference} took too long.")
    finally:
        given_up.set()
    ended.result()


def _follow(client: DockerClient, reference: str, limits: ImageLimits, go_on: Callable[[], bool]) -> None:
    sizes: dict[str, int] = {}
    try:
        for event in client.api.pull(reference, stream=True, decode=True):
            if "error" in event:
                raise _explained(reference, event["error"])
            if event.get("status") == "Downloading":
                detail = event.get("progressDetail", {})
                sizes[event["id"]] = max(detail.get("total", 0), detail.get("current", 0))
            if sum(sizes.values()) > limits.packed_bytes:
                limit = size_text(limits.packed_bytes)
                raise bad_archive(f"The image is over the limit of {limit}. Use a smaller base.")
            if not go_on():
                return
    except APIError as error:
        raise _explained(reference, str(error.explanation)) from None


def _explained(reference: str, said: str) -> RunFailure:
    words = said.replace(reference.partition("@")[0], "IMAGE")
    for pattern, problem in _REFUSALS:
        if re.search(pattern, words):
            return bad_archive(f"The image {reference} {problem}")
    return breaches.fault(f"The pull of {reference} failed: {said}")
