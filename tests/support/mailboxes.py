"""A real mail server on loopback, and the links in what it receives."""

import email
import email.policy
import re
import socket
import ssl
import subprocess
from contextlib import contextmanager

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from support.needs import need_program

PUBLIC_URL = "https://arena.example.org"


class Mailbox:
    def __init__(self):
        self.messages, self.refusals, self.settings = [], {}, {}

    async def handle_RCPT(self, _server, _session, envelope, address, _options):
        if address not in self.refusals:
            envelope.rcpt_tos.append(address)
        return self.refusals.get(address, "250 OK")

    async def handle_DATA(self, _server, _session, envelope):
        message = email.message_from_bytes(envelope.content, policy=email.policy.default)
        self.messages.append((envelope.rcpt_tos, message))
        return "250 OK"

    def secret(self, purpose):
        return re.search(rf"{PUBLIC_URL}/{purpose}\?token=(\S+)", self.messages[-1][1].get_content())[1]


def _certificate(folder):
    request = (
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=mail -out cert -keyout key"
    )
    command = [need_program("openssl", "openssl"), *request.split(), "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(folder / "cert", folder / "key")
    return context


@contextmanager
def mailbox(security="none", folder=None):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    box, options = Mailbox(), {}
    box.settings = {
        "public_url": PUBLIC_URL,
        "smtp_host": "127.0.0.1",
        "smtp_port": port,
        "smtp_security": security,
    }
    if security == "tls":
        options = {"ssl_context": _certificate(folder)}
    elif security == "starttls":
        options = {"tls_context": _certificate(folder), "require_starttls": True, "auth_required": True}
        options["authenticator"] = lambda *given: AuthResult(
            success=given[-1] == (b"arena", b"post"), handled=False
        )
        box.settings |= {"smtp_user": "arena", "smtp_password": "post"}
    controller = Controller(box, hostname="127.0.0.1", port=port, server_hostname="mail", **options)
    controller.start()
    try:
        yield box
    finally:
        controller.stop()
