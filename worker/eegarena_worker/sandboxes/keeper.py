"""The program of the small, trusted container that stands beside each job's container.

It holds the job's folders mounted, so that /output outlasts the job. It is also process 1 of the job's
process namespace, under another user, so that the job ends when it does: when the worker's connection closes,
or when its time is up. None of this asks anything of the job's image.

Each line of input is how many seconds it may live from now. The answer lists the folders that are full.

    keeper.py SECONDS FOLDER...
"""

import os
import select
import signal
import sys


def _is_full(folder: str) -> bool:
    facts = os.statvfs(folder)
    return facts.f_bavail == 0 or facts.f_ffree == 0


def main() -> None:
    seconds, *folders = sys.argv[1:]
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # The kernel then reaps the job's orphans.
    signal.signal(signal.SIGTERM, lambda number, frame: os._exit(1))
    while select.select([0], [], [], float(seconds))[0] and (seconds := sys.stdin.readline()):
        print("full:", *filter(_is_full, folders), flush=True)
    os._exit(0)


if __name__ == "__main__":
    main()
