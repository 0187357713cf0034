"""Install a submission's requirements once for each runtime, and lend the folder to its runs."""

import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from email.message import Message
from pathlib import Path

import packaging
from packaging.requirements import Requirement

from eegarena._errors import FailureKind, RunFailure, stop_if
from eegarena._hashing import hash_file, hash_value
from eegarena._requirements import Packages
from eegarena._sandbox import Job, Limits, Sandbox
from eegarena._text import size_text
from eegarena_worker.sandboxes import breaches, runner
from eegarena_worker.sandboxes.packages_index import Index, Offer, Sources
from eegarena_worker.sandboxes.packages_resolving import Runtime, resolve
from eegarena_worker.sandboxes.packages_wheels import MAX_FILES, read_metadata, unpack_wheel
from eegarena_worker.sandboxes.shelf import Record, Shelf, publish_folder


@dataclass
class _Allowance:
    """What one installation has left."""

    size: int
    deadline: float
    cancelled: Callable[[], bool]
    spent: int = 0
    files: int = 0

    def spend(self, size: int = 0, files: int = 0) -> None:
        self.spent += size
        self.files += files
        stop_if(self.cancelled)
        if self.spent > self.size or self.files > MAX_FILES:
            raise RunFailure(
                FailureKind.OUT_OF_SPACE,
                f"The packages of requirements.txt take over {size_text(self.size)} or {MAX_FILES:,} files. "
                "List fewer, pin their versions, and leave out those that the runtime has.",
            )
        if time.monotonic() > self.deadline:
            raise breaches.fault("Installing the requirements took too long. The index may be slow.")


class PackageCache:
    def __init__(
        self,
        folder: Path,
        sources: Sources,
        *,
        cache_bytes: float = 20e9,
        max_bytes: int = 8 << 30,
        timeout_s: float = 900,
    ) -> None:
        self._folder, self._sources = folder, sources
        self._max_bytes, self._timeout = max_bytes, timeout_s
        self._shelf = Shelf(folder, cache_bytes)

    @contextmanager
    def installed(
        self,
        requirements: Sequence[Requirement],
        sandbox: Sandbox,
        *,
        log: Callable[[str], None],
        cancelled: Callable[[], bool],
    ) -> Iterator[Packages]:
        asked = sorted(set(map(str, requirements)))
        key = hash_value([asked, sandbox.runtime, self._sources.index, str(self._sources.folder)])
        log("== requirements.txt ==\n")
        with self._shelf.using(key):
            record = self._shelf.record(key)
            if record is None or not self._site(key, record).is_dir():
                record = self._install(key, requirements, sandbox, log, cancelled)
            added = ", ".join("==".join(name.split("-")[:2]) for name in record["wheels"])
            log(f"Added to the runtime: {added or 'nothing, as it has them all'}.\n")
            yield Packages(self._site(key, record), record["wheels"])

    def _site(self, key: str, record: Record) -> Path:
        # Named by its wheels too: another worker may be installing the same list, with another result.
        return self._folder / f"{key}-{hash_value(record['wheels'])[:16]}"

    def _install(
        self,
        key: str,
        requirements: Sequence[Requirement],
        sandbox: Sandbox,
        log: Callable[[str], None],
        cancelled: Callable[[], bool],
    ) -> Record:
        deadline = time.monotonic() + self._timeout
        downloads, files = (_Allowance(self._max_bytes, deadline, cancelled) for _ in range(2))
        with (
            tempfile.TemporaryDirectory(prefix=f"{key}-", dir=self._folder) as temporary,
            closing(Index(self._sources, downloads.spend)) as index,
        ):
            work = Path(temporary)

            def metadata(offer: Offer) -> Message:
                log(f"Fetching {offer.filename}\n")
                return read_metadata(index.fetch(offer, work), offer.filename)

            chosen = resolve(
                requirements, _describe(sandbox, work, cancelled), index.offers, metadata, downloads.spend
            )
            (site := work / "site").mkdir()
            site.chmod(0o755)
            wheels = {offer.filename: index.fetch(offer, work) for offer in chosen}
            for filename, path in wheels.items():
                unpack_wheel(path, filename, site, files.spend)
            record = {"bytes": files.spent, "wheels": {name: hash_file(wheels[name]) for name in wheels}}
            publish_folder(site, self._site(key, record))
        self._shelf.keep(key, record)
        return record


def _describe(sandbox: Sandbox, work: Path, cancelled: Callable[[], bool]) -> Runtime:
    """Ask the runtime itself, which may be another Python on another system than the worker's."""
    tools, output, said = work / "tools", work / "output", bytearray()
    runner.readable_copy(Path(packaging.__file__).parent, tools / "packaging")
    tools.chmod(0o755)
    output.mkdir()
    job = Job(
        stage="describe",
        mounts={"/input/tools": tools},
        output=output,
        limits=Limits(timeout_s=120),
        log=said.extend,
        cancelled=cancelled,
    )
    if sandbox.run(job) != 0:
        raise breaches.fault(
            f"The runtime could not list its packages: {said[-500:].decode(errors='replace')}"
        )
    return Runtime.model_validate_json((output / "runtime.json").read_bytes())
