"""Contestants' images in an engine: loaded or pulled when absent, run by id, and evicted when unused."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from docker.errors import NotFound

from docker import DockerClient
from eegarena._errors import FailureKind, RunFailure, stop_if
from eegarena._image_archives import DEFAULT_LIMITS, ImageLimits, SavedImage, inspect_image
from eegarena._image_manifests import check_platform
from eegarena._zip_format import bad_archive
from eegarena_worker.sandboxes import breaches
from eegarena_worker.sandboxes.docker_engine import ERRORS, as_fault
from eegarena_worker.sandboxes.docker_streams import archive_url
from eegarena_worker.sandboxes.image_pulling import pull
from eegarena_worker.sandboxes.shelf import Record, Shelf

_SUBMISSION = "/submission/submission.py"


@dataclass(frozen=True, kw_only=True)
class Images:
    """Only an image with a record in `ledger` is ever removed, and only one that we brought gets one."""

    client: DockerClient
    ledger: Path
    cache_bytes: float = 100e9
    limits: ImageLimits = DEFAULT_LIMITS
    architecture: str | None = None
    labels: dict[str, str] | None = None
    log: Callable[[str], None] = lambda text: None
    cancelled: Callable[[], bool] = bool

    @contextmanager
    def loaded(self, image_id: str, archive: Callable[[], AbstractContextManager[Path]]) -> Iterator[str]:
        """Lend the id of an archive's image. The archive is not asked for if the engine has the image."""
        with ExitStack() as stack:
            with as_fault():
                stack.enter_context(self._shelf.using(_key(image_id)))
                absent = self.find(image_id) is None
            if absent:
                self.log("Loading the image.\n")
                with archive() as path:
                    saved = inspect_image(path, self.limits, progress=lambda *_: self._check_cancelled())
                    with as_fault():
                        # Claimed first: the engine may finish after this process has died.
                        self._shelf.keep(_key(image_id), {"bytes": path.stat().st_size})
                        # The containerd image store gives it another id than the classic one.
                        image_id = self._load(saved)
                        stack.enter_context(self._shelf.using(_key(image_id)))
                        self._claim(self._inspect(image_id))
            yield image_id

    @contextmanager
    def pulled(self, reference: str) -> Iterator[str]:
        """Lend the id of the image with this digest."""
        with ExitStack() as stack:
            with as_fault():
                if found := self.find(reference):
                    stack.enter_context(self._shelf.using(_key(found["Id"])))
                # It may have been evicted before it was held.
                if not (found := self.find(reference)):
                    self.log(f"Pulling {reference}\n")
                    before = set(self.client.api.images(quiet=True, all=True))
                    pull(self.client, reference, self.limits, self.cancelled)
                    found = self._inspect(reference)
                    stack.enter_context(self._shelf.using(_key(found["Id"])))
                    if found["Id"] not in before:
                        self._claim(found)
            self.limits.check(unpacked_bytes=found["Size"], layers=len(found["RootFS"].get("Layers", ())))
            yield found["Id"]

    def has_own_entry_point(self, image: str) -> bool:
        """Tell how an image that is present runs as a submission, or refuse it."""
        with as_fault():
            found = self._inspect(image)
            check_platform(found["Os"], found["Architecture"], self.architecture)
            has_code = self._holds_submission(found["Id"])
        config = found.get("Config") or {}
        if has_code and "/submission" in (path.rstrip("/") for path in config.get("Volumes") or ()):
            raise RunFailure(
                FailureKind.MISSING_ENTRY_POINT,
                "A VOLUME is empty in a run. Remove `VOLUME /submission` from the Dockerfile.",
            )
        command = [*(config.get("Entrypoint") or ()), *(config.get("Cmd") or ())]
        # Base images start a shell or an interpreter, which would end at once having done nothing.
        if not has_code and len(command) < 2 and all(map(_is_prompt, command)):
            raise RunFailure(
                FailureKind.MISSING_ENTRY_POINT,
                f"The image has neither {_SUBMISSION} nor an entry point of its own. "
                "Add `COPY . /submission` or an ENTRYPOINT to its Dockerfile.",
            )
        return not has_code

    @property
    def _shelf(self) -> Shelf:
        return Shelf(self.ledger, self.cache_bytes, self._remove)

    def find(self, name: str) -> dict[str, Any] | None:
        try:
            return self._inspect(name)
        except NotFound:
            return None

    def _inspect(self, name: str) -> dict[str, Any]:
        return dict(self.client.images.get(name).attrs)

    def _claim(self, found: dict[str, Any]) -> None:
        self._shelf.keep(_key(found["Id"]), {"bytes": found["Size"]})

    def _check_cancelled(self) -> None:
        stop_if(self.cancelled)

    def _load(self, saved: SavedImage) -> str:
        def pieces() -> Iterator[bytes]:
            for piece in saved.nameless():
                self._check_cancelled()
                yield piece

        said = ""
        for event in self.client.api.load_image(pieces()) or ():  # type: ignore[no-untyped-call]
            said += event.get("stream", "") + event.get("error", "")
        if "Loaded image ID: " in said:
            return said.partition("Loaded image ID: ")[2].split()[0]
        if "no space left" not in said and ("processing tar" in said or "json: " in said):
            raise bad_archive("Docker cannot unpack the image. Check that `docker load` takes it.")
        raise breaches.fault(f"The engine did not load the image: {said}")

    def _holds_submission(self, image_id: str) -> bool:
        api = self.client.api
        # Never started. Its labels let a sweep remove it, should this process die here.
        container = api.create_container(
            image_id, entrypoint=["none"], user="0", network_disabled=True, labels=self.labels
        )
        address = archive_url(api, container["Id"])
        try:
            # The SDK's get_archive cannot let go of its connection without reading the whole file.
            with api.get(address, params={"path": _SUBMISSION}, stream=True, timeout=api.timeout) as reply:
                if not reply.ok and reply.status_code != 404 and "not a directory" not in reply.text:
                    raise breaches.fault(f"The engine could not look into the image: {reply.text}")
                return reply.ok
        finally:
            api.remove_container(container, v=True, force=True)

    def _remove(self, key: str, record: Record | None) -> bool:
        try:
            found = record and self.find(f"sha256:{key}")
            # Somebody who has tagged it since has made it theirs.
            if found and not found["RepoTags"]:
                for name in found["RepoDigests"] or [found["Id"]]:
                    self.client.api.remove_image(name, noprune=True)
        except ERRORS:
            return False
        return True


def _key(image_id: str) -> str:
    return image_id.removeprefix("sha256:")


def _is_prompt(program: str) -> bool:
    return program.rpartition("/")[2] in ("sh", "bash", "python", "python3", "R")
