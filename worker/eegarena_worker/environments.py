"""Give a claimed run the environment that its submission brings: an image, or packages."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

from packaging.requirements import Requirement

from eegarena._errors import ArenaError, FailureKind, RunFailure
from eegarena._image_archives import ImageLimits
from eegarena._requirements import Installer, Packages
from eegarena._sandbox import Sandbox
from eegarena_core import replays, runs, submissions, sweeper
from eegarena_core.arena import Arena
from eegarena_worker.sandboxes import breaches
from eegarena_worker.sandboxes.docker_sandbox import Docker
from eegarena_worker.sandboxes.images import Images
from eegarena_worker.sandboxes.packages import PackageCache
from eegarena_worker.sandboxes.packages_index import Sources
from eegarena_worker.server_sandbox import server_sandbox


class Entry(NamedTuple):
    """A submission that is ready to run. There is no `archive` where the sandbox's image holds it."""

    archive: Path | None
    sandbox: Sandbox
    installer: Installer | None
    sha256: str


@dataclass(frozen=True)
class Environment:
    arena: Arena
    claim: runs.Claim | replays.Order

    @property
    def owner(self) -> str:
        if isinstance(self.claim, replays.Order):
            return self.claim.owner
        return f"{self.claim.submission_id}-{self.claim.run_id}-{self.claim.attempt}"

    @contextmanager
    def entry(
        self, sandbox: Sandbox, *, log: Callable[[str], None], cancelled: Callable[[], bool]
    ) -> Iterator[Entry]:
        """Raises RunFailure for an image that cannot be used."""
        sandbox = sandbox.labelled(self.owner)
        with self.arena.read() as db:
            brought = submissions.brought(db, self.claim.submission_id)
        installer = self if brought.allowed.requirements else None
        if brought.image is None:
            with self.arena.storage.fetch(self.claim.storage_key) as archive:
                yield Entry(archive, sandbox, installer, brought.sha256)
            return
        architecture = brought.allowed.architecture
        with self.image(brought.image, architecture, sandbox, log=log, cancelled=cancelled) as ready:
            yield Entry(None, ready, installer, brought.sha256)

    @contextmanager
    def image(
        self,
        image: str,
        architecture: str,
        sandbox: Sandbox,
        *,
        log: Callable[[str], None],
        cancelled: Callable[[], bool],
    ) -> Iterator[Sandbox]:
        settings = self.arena.settings
        with ExitStack() as stack:
            with self._preparing("image", log):
                docker = sandbox if isinstance(sandbox, Docker) else self._open_docker(stack, log)
                images = Images(
                    client=docker.client,
                    ledger=settings.dir / "images",
                    cache_bytes=settings.image_cache_gb * 1e9,
                    limits=ImageLimits(settings.max_image_bytes),
                    architecture=architecture,
                    labels=docker.labels,
                    log=log,
                    cancelled=cancelled,
                )
                archive = partial(self.arena.storage.fetch, self.claim.storage_key)
                image_id = stack.enter_context(
                    images.pulled(image) if "@" in image else images.loaded(image, archive)
                )
                ready = docker.with_image(image_id, own_entry_point=images.has_own_entry_point(image_id))
            yield ready

    @contextmanager
    def installed(
        self,
        requirements: Sequence[Requirement],
        sandbox: Sandbox,
        *,
        log: Callable[[str], None],
        cancelled: Callable[[], bool],
    ) -> Iterator[Packages]:
        settings = self.arena.settings
        with ExitStack() as stack:
            with self._preparing("packages", log):
                try:
                    sources = Sources(index=settings.package_index, folder=settings.wheel_folder)
                except ArenaError as error:
                    log("This worker has no package index or wheel folder. Tell the organisers.\n")
                    raise breaches.fault(str(error)) from None
                size = settings.package_cache_gb * 1e9
                cache = PackageCache(settings.dir / "packages", sources, cache_bytes=size)
                lent = cache.installed(requirements, sandbox, log=log, cancelled=cancelled)
                packages = stack.enter_context(lent)
            yield packages

    def _open_docker(self, stack: ExitStack, log: Callable[[str], None]) -> Docker:
        """For this run alone, on a worker whose zips run in bubblewrap."""
        try:
            docker = server_sandbox(self.arena.settings.model_copy(update={"sandbox": "docker"}))
            assert isinstance(docker, Docker)
            stack.callback(docker.client.close)
            docker.ready()
        except ArenaError as error:
            log("An image needs Docker, which this worker cannot use. Tell the organisers.\n")
            raise breaches.fault(f"An image needs the Docker sandbox. {error}") from None
        docker.remove_abandoned(partial(sweeper.is_live, self.arena))
        return docker.labelled(self.owner)

    @contextmanager
    def _preparing(self, what: str, log: Callable[[str], None]) -> Iterator[None]:
        try:
            yield
        except RunFailure as failure:
            if failure.kind is FailureKind.PLATFORM_FAULT:
                log(f"The server could not get the {what} ready.\n")
            elif self.claim.stage == "hidden" and failure.kind is not FailureKind.CANCELLED:
                # The trial had them, and no code has met the hidden data: this must cost no quota.
                raise breaches.fault(f"After a trial that passed: {failure}") from None
            raise
