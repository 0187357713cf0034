"""Turn what a contestant calls an image into an archive to upload."""

import gzip
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from eegarena._errors import ArenaError
from eegarena._text import quoted


def is_reference(image: str) -> bool:
    return "@" in image and not is_archive(image)


def is_archive(image: str) -> bool:
    """Tell whether it is meant as a file's name. The file may be missing."""
    spelled_as_path = re.search(r"^[./~]|\\|\.(tar|gz|tgz|zip)$", image, re.IGNORECASE)
    return bool(spelled_as_path) or (len(image) < 255 and Path(image).is_file())


def existing_archive(image: str) -> Path:
    if not Path(image).is_file():
        raise ArenaError(f"There is no file {image}. Make one with: docker save IMAGE -o image.tar")
    return Path(image)


@contextmanager
def image_archive(image: str, progress: Callable[[int, int], None] | None = None) -> Iterator[Path]:
    """The archive itself, or a local image's, saved for the occasion."""
    if is_archive(image):
        yield existing_archive(image)
        return
    with tempfile.TemporaryDirectory(prefix="eegarena-") as folder:
        out = Path(folder, re.sub(r"[^\w.-]+", "-", image)[-100:] + ".tar.gz")
        _save(image, out, progress)
        yield out


def _save(name: str, out: Path, progress: Callable[[int, int], None] | None) -> None:
    from docker.errors import DockerException, NotFound

    import docker

    otherwise = "To name an image in a registry, give its digest, not a tag: REGISTRY/NAME@sha256:DIGEST"
    try:
        with closing(docker.from_env(timeout=3600)) as client, gzip.open(out, "wb", compresslevel=1) as file:
            image, done = client.images.get(name), 0
            for chunk in image.save():
                done += file.write(chunk)
                if progress:
                    progress(min(done, image.attrs["Size"]), image.attrs["Size"])
    except NotFound:
        raise ArenaError(f"{quoted(name)} is neither a file nor a local image. {otherwise}") from None
    except DockerException as error:
        raise ArenaError(
            f"{quoted(name)} is not a file, and Docker could not save it ({error}). {otherwise}"
        ) from None
