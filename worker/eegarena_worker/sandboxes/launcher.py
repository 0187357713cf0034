"""The first program inside a bubblewrap sandbox. It gives up all privilege, then becomes the runner.

Its one message to the worker carries the folders to watch, and proves that the sandbox was set up: a run that
ends without it is the platform's fault. It runs without site-packages, before any of the submission's code.

    launcher.py SOCKET USER PROCESSES WATCHED:... NEEDED:... COMMAND...
"""

import _socket  # `socket` takes longer to import than bubblewrap takes to start.
import os
import resource
import sys

_DROP_FROM_BOUNDING_SET = 24
_IS_IN_BOUNDING_SET = 23
_CAPABILITY_VERSION = 0x20080522
_OPEN_FILES = 1024


def _become(user: int) -> None:
    import ctypes

    libc = ctypes.CDLL(None, use_errno=True)
    rights = [right for right in range(64) if libc.prctl(_IS_IN_BOUNDING_SET, right, 0, 0, 0) == 1]
    results = [libc.prctl(_DROP_FROM_BOUNDING_SET, right, 0, 0, 0) for right in rights]
    os.setgroups([])
    os.setresgid(user, user, user)
    os.setresuid(user, user, user)
    results.append(libc.capset((ctypes.c_uint32 * 2)(_CAPABILITY_VERSION, 0), (ctypes.c_uint32 * 6)()))
    if any(results):
        sys.exit(f"The capabilities could not be dropped: {os.strerror(ctypes.get_errno())}.")


def _lower(kind: int, limit: int) -> None:
    ceiling = resource.getrlimit(kind)[1]
    limit = limit if ceiling == resource.RLIM_INFINITY else min(limit, ceiling)
    resource.setrlimit(kind, (limit, limit))


def main() -> None:
    channel, user, processes, watched, needed, *command = sys.argv[1:]
    # If the host runs short of memory between two looks, the kernel takes the sandbox and not the server.
    adjustment = os.open("/proc/self/oom_score_adj", os.O_WRONLY)
    os.write(adjustment, b"1000")
    os.nice(5)
    if os.getuid() == 0:
        _become(int(user))
    for path in needed.split(":"):
        if not os.access(path, os.R_OK):
            sys.exit(f"The sandbox's user cannot read what is mounted at {path}. Run chmod -R a+rX on it.")
    _lower(resource.RLIMIT_NPROC, int(processes))
    _lower(resource.RLIMIT_NOFILE, _OPEN_FILES)
    _lower(resource.RLIMIT_CORE, 0)
    folders = [os.open(path, os.O_RDONLY | os.O_DIRECTORY) for path in watched.split(":")]
    rights = b"".join(folder.to_bytes(4, sys.byteorder) for folder in folders)
    worker = _socket.socket(fileno=int(channel))
    worker.sendmsg([b"!"], [(_socket.SOL_SOCKET, _socket.SCM_RIGHTS, rights)])
    worker.close()
    os.execv(command[0], command)


if __name__ == "__main__":
    main()
