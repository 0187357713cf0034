"""A server's own log, on standard error: text or JSON lines, with secrets taken out."""

import io
import json
import logging
import os
import re
import sys
import time
from collections.abc import Iterable
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import TextIO

REQUESTS = "eegarena_cli.requests"

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

_SECRET_VARIABLES = (
    "EEGARENA_METRICS_TOKEN",
    "EEGARENA_S3_SECRET_KEY",
    "EEGARENA_SMTP_PASSWORD",
    "AWS_SECRET_ACCESS_KEY",
    "AWS_SESSION_TOKEN",
)
# A URL's password, a password among its options, and a token.
_SECRETS = re.compile(r"(://[^\s:/@]{0,256}:)[^\s/]{1,1024}(?=@)|(password=)[^\s&]+|(eega_)[\w-]{43}")


def without_secrets(text: str) -> str:
    for secret in filter(None, map(os.environ.get, _SECRET_VARIABLES)):
        text = text.replace(secret, "***")
    return _SECRETS.sub(lambda found: f"{found[1] or found[2] or found[3]}***", text)


class _Text(logging.Formatter):
    converter = staticmethod(time.gmtime)

    def format(self, record: logging.LogRecord) -> str:
        request = f"[{current}] " if (current := request_id.get()) else ""
        when = self.formatTime(record, "%Y-%m-%d %H:%M:%S")
        return f"{when} {record.levelname} {request}{without_secrets(super().format(record))}"


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "process": record.process,
            "message": without_secrets(record.getMessage()),
            **getattr(record, "fields", {}),
        }
        if current := request_id.get():
            line["request_id"] = current
        if record.exc_info:
            line["exception"] = without_secrets(self.formatException(record.exc_info))
        return json.dumps(line)


class _Printed(io.TextIOBase):
    """Stands in for standard error, so that what is printed there is JSON too."""

    def __init__(self, handler: logging.Handler, stream: TextIO) -> None:
        self._handler, self._stream = handler, stream
        self._begun = ""

    def write(self, text: str) -> int:
        *lines, self._begun = (self._begun + text).split("\n")
        for line in filter(None, lines):
            self._handler.handle(logging.LogRecord("stderr", logging.INFO, "", 0, line, None, None))
        return len(text)

    def fileno(self) -> int:
        return self._stream.fileno()


def configure(log_format: str, packages: Iterable[str]) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Json() if log_format == "json" else _Text())
    logging.basicConfig(handlers=[handler])
    logging.captureWarnings(True)
    if log_format == "json" and not isinstance(sys.stderr, _Printed):
        # A handler that fails says so on standard error, which would now be itself again.
        logging.raiseExceptions = False
        sys.stderr = _Printed(handler, sys.stderr)
        # Celery writes a line of text to this one's descriptor when it stops.
        sys.__stdout__ = None  # type: ignore[misc]
    for package in packages:
        logging.getLogger(package).setLevel(logging.INFO)
    # Text is for a terminal, where a line for each request would bury the runs.
    logging.getLogger(REQUESTS).setLevel(logging.INFO if log_format == "json" else logging.ERROR)
