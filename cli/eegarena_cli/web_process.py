"""The web process of `eegarena serve`. Its argument is the descriptor of a socket that already listens."""

import gc
import socket
import sys

from eegarena_cli.server_folder import log_to_stderr, open_arena
from eegarena_cli.starting import lasting_objects


def main(descriptor: int) -> None:
    with lasting_objects():
        import uvicorn

        from eegarena_cli.webapp import create_app

    log_to_stderr()
    with open_arena(None) as arena, socket.socket(fileno=descriptor) as listener:
        config = uvicorn.Config(
            create_app(arena),
            log_config=None,
            access_log=False,
            server_header=False,
            timeout_graceful_shutdown=3,
        )
        # A full collection stops every request, and would spend most of its time on imported code.
        gc.freeze()
        # A board's reply needs the interpreter several times. By default it waits 5 ms for it each time.
        sys.setswitchinterval(0.001)
        uvicorn.Server(config).run(sockets=[listener])


if __name__ == "__main__":
    main(int(sys.argv[1]))
