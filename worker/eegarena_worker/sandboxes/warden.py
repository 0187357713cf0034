"""Removes a container when the worker's pipe closes, or when its time is up.

Under a runtime with its own kernel, a job cannot join its keeper's process namespace. This does that part of
the keeper's work, as a process beside the worker.

    warden.py CONTAINER SECONDS
"""

import select
import sys


def main() -> None:
    container, seconds = sys.argv[1:]
    select.select([0], [], [], float(seconds))
    import docker  # Most wardens are dismissed before this.

    docker.from_env().api.remove_container(container, force=True, v=True)


if __name__ == "__main__":
    main()
