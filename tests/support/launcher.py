"""A Python that has done a command's slow imports, and forks once for each command that it is sent.

Its arguments are the modules to import. It reads a request as a line of JSON, and answers with two
lines: the id of the process, then its exit code.
"""

import atexit
import gc
import importlib
import json
import os
import runpy
import sys
import tempfile
import threading


def main():
    gc.disable()
    for name in sys.argv[1:]:
        importlib.import_module(name)
    gc.freeze()
    gc.enable()
    # Unbuffered, so that a command finds nothing left over in its own streams.
    requests = os.fdopen(os.dup(0), "rb", buffering=0)
    for line in requests:
        if not (pid := os.fork()):
            requests.close()
            become(**json.loads(line))
        os.write(1, b"%d\n" % pid)
        os.write(1, b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))


def become(arguments, env, cwd, streams):
    for number, path in enumerate(streams):
        opened = os.open(path, os.O_WRONLY | os.O_APPEND if number else os.O_RDONLY)
        os.dup2(opened, number)
        os.close(opened)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    tempfile.tempdir = None
    sys.argv[1:] = arguments
    if random := sys.modules.get("numpy.random"):
        random.seed()
    code = 0
    try:
        runpy.run_module("eegarena_cli", run_name="__main__", alter_sys=True)
    except SystemExit as ending:
        if not isinstance(ending.code, int | None):
            raise
        code = ending.code or 0
    # What Python does at its end, short of taking every module apart.
    threading._shutdown()
    atexit._run_exitfuncs()
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(code)


if __name__ == "__main__":
    main()
