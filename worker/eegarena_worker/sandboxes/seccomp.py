"""The system calls that bubblewrap's sandbox refuses, as a classic BPF program.

It is assembled here because the libseccomp bindings need a system library that a wheel cannot bring.
"""

import errno
import platform
import struct

from eegarena._errors import ArenaError

_MACHINES = {"x86_64": (0, 0xC000003E), "aarch64": (1, 0xC00000B7)}

# Numbers on x86_64 and on aarch64.
_CLONE, _SOCKET, _SET_AFFINITY = (56, 220), (41, 198), (203, 122)
_ABSENT = {
    # New namespaces would give back capabilities, and file systems without a size.
    "unshare": (272, 97),
    "setns": (308, 268),
    "clone3": (435, 435),
    # Keyrings outlive a sandbox.
    "add_key": (248, 217),
    "request_key": (249, 218),
    "keyctl": (250, 219),
    # These hold memory that no process is seen to use.
    "memfd_create": (319, 279),
    "memfd_secret": (447, 447),
    "shmget": (29, 194),
    "msgget": (68, 186),
    "semget": (64, 190),
    # No model needs these, and they are the usual ways into the kernel.
    "ptrace": (101, 117),
    "process_vm_writev": (311, 271),
    "bpf": (321, 280),
    "perf_event_open": (298, 241),
    "userfaultfd": (323, 282),
    "io_uring_setup": (425, 425),
    "syslog": (103, 116),
}
# Unix, IPv4, IPv6 and netlink stop at the network namespace. Others, such as vsock, do not.
SOCKET_FAMILIES = (1, 2, 10, 16)
_NEW_USER_NAMESPACE = 0x10000000
_X32_CALLS = 0x40000000

_LOAD, _IF_EQUAL, _IF_AT_LEAST, _IF_BITS, _RETURN = 0x20, 0x15, 0x35, 0x45, 0x06
_NUMBER, _ARCHITECTURE, _FIRST_ARGUMENT = 0, 4, 16


def _step(code: int, value: int, skip_if_true: int = 0, skip_if_false: int = 0) -> bytes:
    return struct.pack("=HBBI", code, skip_if_true, skip_if_false, value)


def _answer(error: int) -> bytes:
    return _step(_RETURN, 0x00050000 | error)


def _on_call(number: int, *steps: bytes) -> list[bytes]:
    return [_step(_IF_EQUAL, number, 0, len(steps)), *steps]


def program() -> bytes:
    if platform.machine() not in _MACHINES:
        raise ArenaError(f"The bubblewrap sandbox runs on x86_64 and aarch64, not on {platform.machine()}.")
    column, architecture = _MACHINES[platform.machine()]
    allow, absent, argument = _step(_RETURN, 0x7FFF0000), _answer(errno.ENOSYS), _step(_LOAD, _FIRST_ARGUMENT)
    families = [
        _step(_IF_EQUAL, family, len(SOCKET_FAMILIES) - place) for place, family in enumerate(SOCKET_FAMILIES)
    ]
    steps = [
        *(_step(_LOAD, _ARCHITECTURE), _step(_IF_EQUAL, architecture, 1), absent),
        *(_step(_LOAD, _NUMBER), _step(_IF_AT_LEAST, _X32_CALLS, 0, 1), absent),
        *(step for numbers in _ABSENT.values() for step in _on_call(numbers[column], absent)),
        *_on_call(
            _CLONE[column], argument, _step(_IF_BITS, _NEW_USER_NAMESPACE, 0, 1), _answer(errno.EPERM), allow
        ),
        *_on_call(_SOCKET[column], argument, *families, _answer(errno.EAFNOSUPPORT), allow),
        # Claims success, so that a library which pins its threads runs on, on the cores that it was given.
        *_on_call(_SET_AFFINITY[column], _answer(0)),
        allow,
    ]
    return b"".join(steps)
