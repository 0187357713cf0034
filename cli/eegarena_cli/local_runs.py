"""What the commands that run a submission on this machine share."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eegarena._errors import ArenaError

if TYPE_CHECKING:
    from eegarena._requirements import Installer
    from eegarena._sandbox import Limits, Sandbox


def limits(**asked: Any) -> "Limits":
    """None leaves a limit at its default."""
    from eegarena._sandbox import Limits

    return Limits(**{name: value for name, value in asked.items() if value is not None})


@contextmanager
def sandbox(
    name: str, gpus: int, image: str | None = None, *, is_submission: bool = False
) -> Iterator["Sandbox"]:
    from eegarena_worker.sandboxes import open_sandbox

    if (image or gpus) and name not in ("auto", "docker"):
        raise ArenaError(f"{'--image' if image else '--gpus'} needs --sandbox docker, not {name}.")
    with ExitStack() as stack:
        if image:
            from eegarena_cli.evaluate_images import image_sandbox

            place = stack.enter_context(image_sandbox(image, _cache(), is_submission=is_submission))
        else:
            place = open_sandbox("docker" if gpus else name, image=os.environ.get("EEGARENA_IMAGE"))
        if gpus > place.gpus:
            raise ArenaError(f"--gpus is {gpus}, but nvidia-smi lists {place.gpus}. Lower it.")
        place.ready()
        yield place


def installer(index: str | None, folder: Path | None) -> "Installer | None":
    if index is None and folder is None:
        return None
    from eegarena_worker.sandboxes.packages import PackageCache
    from eegarena_worker.sandboxes.packages_index import Sources

    return PackageCache(_cache() / "packages", Sources(index=index, folder=folder and folder.absolute()))


def _cache() -> Path:
    import platformdirs

    return platformdirs.user_cache_path("eegarena")
