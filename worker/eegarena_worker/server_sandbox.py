"""The sandbox that a server's settings ask for."""

from eegarena._errors import ArenaError
from eegarena._sandbox import Sandbox
from eegarena_core.settings import Settings
from eegarena_worker.sandboxes import open_sandbox


def server_sandbox(settings: Settings) -> Sandbox:
    sandbox = open_sandbox(settings.sandbox)
    for folder in sandbox.visible:
        if settings.dir.is_relative_to(folder.resolve()):
            raise ArenaError(f"Every submission can read {folder}. Choose a folder outside it with --dir.")
    return sandbox
