"""An HTTP client for load on loopback. It is bare, so that the server is the slower of the two."""

import itertools
import selectors
import socket
import time
from collections.abc import Sequence
from contextlib import ExitStack

CONNECTIONS = 32


class Connection:
    def __init__(self, port: int) -> None:
        self.socket = socket.create_connection(("127.0.0.1", port), timeout=120)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._buffer = bytearray(1 << 20)
        self._held = 0

    def receive(self) -> tuple[int, memoryview] | None:
        """Take what has come. Returns the status and the body once the reply is whole."""
        if not (count := self.socket.recv_into(memoryview(self._buffer)[self._held :])):
            raise ConnectionError("The server closed the connection.")
        self._held += count
        if (end := self._buffer.find(b"\r\n\r\n", 0, self._held)) < 0:
            return None
        length = int(self._buffer[:end].partition(b"content-length: ")[2].partition(b"\r")[0])
        if self._held < end + 4 + length:
            return None
        self._held = 0
        return int(self._buffer[9:12]), memoryview(self._buffer)[end + 4 : end + 4 + length]

    def ask(self, request: bytes) -> tuple[int, bytes]:
        self.socket.sendall(request)
        while (reply := self.receive()) is None:
            pass
        return reply[0], bytes(reply[1])

    def close(self) -> None:
        self.socket.close()


def require_ok(status: int, body: bytes | memoryview) -> None:
    if status != 200:
        raise RuntimeError(f"The server answered {status}: {bytes(body[:300])!r}")


def replies_a_second(port: int, requests: Sequence[bytes], seconds: float) -> float:
    """Keep each connection busy with the requests in turn, for that long and until each has been sent."""
    turns, sent, started = itertools.cycle(requests), CONNECTIONS, time.perf_counter()
    with ExitStack() as stack:
        selector = stack.enter_context(selectors.DefaultSelector())
        for _ in range(CONNECTIONS):
            stack.callback((connection := Connection(port)).close)
            selector.register(connection.socket, selectors.EVENT_READ, connection)
            connection.socket.sendall(next(turns))
        while selector.get_map():
            for key, _ in selector.select():
                if reply := key.data.receive():
                    require_ok(*reply)
                    if sent < len(requests) or time.perf_counter() < started + seconds:
                        key.data.socket.sendall(next(turns))
                        sent += 1
                    else:
                        selector.unregister(key.fileobj)
    return sent / (time.perf_counter() - started)
