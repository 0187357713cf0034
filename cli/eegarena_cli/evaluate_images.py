"""eegarena evaluate --image: find, load or pull the image as a worker would."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path

from eegarena._errors import ArenaError
from eegarena._image_archives import inspect_image
from eegarena._image_references import read_reference
from eegarena._image_sending import existing_archive, is_archive, is_reference
from eegarena._sandbox import Sandbox
from eegarena._text import quoted
from eegarena_cli import output
from eegarena_worker.sandboxes.docker_engine import Engine
from eegarena_worker.sandboxes.docker_sandbox import Docker
from eegarena_worker.sandboxes.images import Images


@contextmanager
def image_sandbox(image: str, cache: Path, *, is_submission: bool) -> Iterator[Sandbox]:
    with ExitStack() as stack:
        client = Engine(None).client
        stack.callback(client.close)
        images = Images(client=client, ledger=cache / "images", log=lambda text: output.say(text, end=""))
        if is_archive(image):
            with output.progress("Checking bytes") as progress:
                saved = inspect_image(existing_archive(image), progress=progress)
            image = stack.enter_context(images.loaded(saved.id, lambda: nullcontext(saved.archive)))
        elif is_reference(image):
            image = stack.enter_context(images.pulled(read_reference(image)))
        elif images.find(image) is None:
            raise ArenaError(f"{quoted(image)} is neither a file nor a local image. Build or pull it first.")
        own_entry_point = is_submission and images.has_own_entry_point(image)
        # The sandbox needs a Python of its own. At home, that of your image will do.
        docker = Docker(image=os.environ.get("EEGARENA_IMAGE") if own_entry_point else image)
        stack.callback(docker.client.close)
        docker.ready()
        if is_submission:
            docker = docker.with_image(image, own_entry_point=own_entry_point)
        yield docker
