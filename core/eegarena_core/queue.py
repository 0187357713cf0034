"""The queue. Its messages only wake a worker: the database says which run is next."""

import logging
import os
import re
from pathlib import Path

from celery import Celery
from kombu.exceptions import OperationalError
from redis import RedisError
from sqlalchemy.orm import Session

from eegarena_core.settings import Settings

RUN_TASK = "eegarena.run"
DEFAULT_QUEUE = "default"
SOCKET_NAME = "queue.sock"

_BROKER_ERRORS = (OperationalError, RedisError, OSError)
# A socket's address holds 108 bytes on Linux and 104 on macOS, and this one must also fit in a URL.
_PLAIN_SHORT_PATH = re.compile(r"[A-Za-z0-9_./-]{1,100}")

logger = logging.getLogger(__name__)


def announce(db: Session, run_id: int, queue: str) -> None:
    """Have a run sent to the workers once this transaction commits."""
    db.info.setdefault("announced", []).append((run_id, queue))


class Queue:
    def __init__(self, settings: Settings) -> None:
        self._folder_descriptor: int | None = None
        url = settings.broker_url or f"redis+socket://{self._socket_path(settings.dir)}"
        self.app = Celery("eegarena", set_as_current=False, fixups=[])
        self.app.conf.update(
            # Unlike broker_url, these two are not overridden by a stray CELERY_BROKER_URL.
            broker_read_url=url,
            broker_write_url=url,
            broker_transport_options={"max_retries": 0, "socket_connect_timeout": 2, "socket_timeout": 5},
            task_default_queue=DEFAULT_QUEUE,
            task_ignore_result=True,
            task_publish_retry_policy={"max_retries": 1, "interval_start": 0},
            accept_content=["json"],
        )

    def _socket_path(self, folder: Path) -> str:
        if _PLAIN_SHORT_PATH.fullmatch(path := str(folder / SOCKET_NAME)):
            return path
        self._folder_descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
        return f"/proc/self/fd/{self._folder_descriptor}/{SOCKET_NAME}"

    def send_announced(self, db: Session) -> None:
        """Send what a committed transaction announced. If that fails, a worker's next look finds it."""
        for run_id, queue in db.info.pop("announced", ()):
            try:
                self.app.send_task(RUN_TASK, args=[run_id], queue=queue)
            except _BROKER_ERRORS as error:
                logger.warning("The broker failed, so run %s starts a moment later: %s", run_id, error)

    def length(self, queue: str = DEFAULT_QUEUE) -> int | None:
        """How many messages wait, or None while the broker cannot be reached."""
        try:
            with self.app.connection_for_write() as connection:
                return int(connection.default_channel.queue_declare(queue).message_count)
        except _BROKER_ERRORS:
            return None

    def close(self) -> None:
        self.app.close()
        if self._folder_descriptor is not None:
            os.close(self._folder_descriptor)
            self._folder_descriptor = None
