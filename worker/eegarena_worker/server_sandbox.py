"""The sandbox that a server's settings ask for."""

from eegarena._errors import ArenaError
from eegarena._sandbox import Sandbox
from eegarena_core.settings import Settings
from eegarena_worker.sandboxes import Server, gpus, open_sandbox


def server_sandbox(settings: Settings) -> Sandbox:
    gpu_queues = [name for name in settings.queue_names if name.lower().startswith("gpu")]
    if gpu_queues:
        _check_gpus(settings, gpu_queues[0])
    needs_docker = gpu_queues or settings.docker_runtime
    sandbox = open_sandbox(
        "docker" if needs_docker and settings.sandbox == "auto" else settings.sandbox,
        image=settings.image,
        runtime=settings.docker_runtime,
        server=Server(folder=settings.dir, database=settings.database_url, gpus=settings.gpus),
    )
    sandbox.ready()
    for folder in sandbox.visible:
        if settings.dir.is_relative_to(folder.resolve()):
            raise ArenaError(f"Every submission can read {folder}. Choose a folder outside it with --dir.")
    return sandbox


def _check_gpus(settings: Settings, queue: str) -> None:
    if settings.sandbox == "bubblewrap":
        mend = "bubblewrap cannot give one: set EEGARENA_SANDBOX=docker"
    elif not gpus.find(settings.gpus):
        mend = "Check that nvidia-smi lists one, or name them in EEGARENA_GPUS"
    else:
        return
    raise ArenaError(f"This worker has no GPU for the queue {queue!r}. {mend}, or leave that queue out.")
