"""A loopback proxy that breaks connections."""

import select
import socket
import socketserver
import threading
from contextlib import contextmanager, suppress


class CuttingProxy(socketserver.ThreadingTCPServer):
    """Takes `urls` in turn. It hangs up at each count of bytes in `cuts`, and on the reply to `lose`."""

    def __init__(self, urls, cuts, lose):
        super().__init__(("127.0.0.1", 0), _Relay)
        self.ports = [int(url.rpartition(":")[2]) for url in urls]
        self.cuts, self.lose = list(cuts), lose
        self.url = f"http://127.0.0.1:{self.server_address[1]}"
        self.sent, self.closing = 0, False


class _Relay(socketserver.BaseRequestHandler):
    def handle(self):
        proxy, client, deaf = self.server, self.request, False
        proxy.ports = proxy.ports[1:] + proxy.ports[:1]
        with suppress(OSError), socket.create_connection(("127.0.0.1", proxy.ports[0])) as server:
            while not proxy.closing:
                for source in select.select([client, server], [], [], 0.05)[0]:
                    if not (data := source.recv(1 << 16)) or (source is server and deaf):
                        return
                    if source is client:
                        proxy.sent += len(data)
                        if proxy.cuts and proxy.sent >= proxy.cuts[0]:
                            proxy.cuts.pop(0)
                            return
                        if proxy.lose and proxy.lose in data:
                            proxy.lose, deaf = None, True
                    (server if source is client else client).sendall(data)


@contextmanager
def cutting_proxy(*urls, cuts=(), lose=None):
    with CuttingProxy(urls, cuts, lose) as proxy:
        threading.Thread(target=proxy.serve_forever, args=(0.02,)).start()
        try:
            yield proxy
        finally:
            proxy.closing = True
            proxy.shutdown()
