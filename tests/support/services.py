"""Real PostgreSQL, Redis and an S3 server (moto), each on a free loopback port for the length of a `with`."""

import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import boto3
import psycopg
from redis import Redis as RedisClient

from support.needs import need_program, unavailable


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def refusing_port():
    """A port of ours on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


class Service:
    """A server that keeps its port through `stop` and `start`."""

    stop_signal = signal.SIGKILL

    def __init__(self, folder):
        self.folder, self.port, self.process, self.options = folder, free_port(), None, {}

    def answers(self):
        socket.create_connection(("127.0.0.1", self.port), timeout=1).close()

    def start(self):
        log = self.folder / "log"
        with log.open("a") as out:
            self.process = subprocess.Popen(
                self.command(), stdout=out, stderr=out, cwd=self.folder, **self.options
            )
        deadline = time.monotonic() + 90
        while True:
            try:
                return self.answers()
            except (OSError, psycopg.OperationalError):
                assert self.process.poll() is None, log.read_text()
                assert time.monotonic() < deadline, log.read_text()
                time.sleep(0.03)

    def stop(self):
        """As a crash does."""
        if self.process is not None:
            self.process.send_signal(self.stop_signal)
            self.process.wait(60)

    def restart(self):
        self.stop()
        self.start()

    @contextmanager
    def stopped(self):
        self.stop()
        try:
            yield
        finally:
            self.start()


class PostgreSQL(Service):
    stop_signal = signal.SIGQUIT

    def __init__(self, folder):
        super().__init__(folder)
        found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
        self.programs = Path(found or unavailable("initdb is missing: install postgresql")).resolve().parent
        self.url = f"postgresql://postgres@127.0.0.1:{self.port}/postgres"
        if os.geteuid() == 0:
            # PostgreSQL refuses to run as root.
            self.options = {"user": "nobody", "extra_groups": []}
            shutil.chown(folder, "nobody")
        create = [self.programs / "initdb", "-D", "data", "-U", "postgres", "-A", "trust", "-E", "UTF8", "-N"]
        subprocess.run([*create, "--no-locale"], cwd=folder, check=True, capture_output=True, **self.options)

    def command(self):
        listen = ["-h", "127.0.0.1", "-p", str(self.port), "-k", ""]
        return [self.programs / "postgres", "-D", "data", *listen, "-F", "-c", "shared_buffers=32MB"]

    def answers(self):
        psycopg.connect(self.url, connect_timeout=5).close()

    def new_database(self, like="template1"):
        """The URL of an empty database, or of a copy of the one at the URL `like`."""
        name, template = f"arena_{secrets.token_hex(6)}", like.rpartition("/")[2]
        with psycopg.connect(self.url, autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} TEMPLATE {template} STRATEGY FILE_COPY")
        return f"{self.url.rpartition('/')[0]}/{name}"

    def drop_database(self, url):
        with psycopg.connect(self.url, autocommit=True) as connection:
            connection.execute(f"DROP DATABASE {url.rpartition('/')[2]} WITH (FORCE)")


class Redis(Service):
    @property
    def url(self):
        return f"redis://127.0.0.1:{self.port}/0"

    def command(self):
        program = need_program("redis-server", "redis-server")
        return [program, "--bind", "127.0.0.1", "--port", str(self.port), "--save", ""]

    def flush(self):
        with RedisClient.from_url(self.url) as client:
            client.flushall()


class S3(Service):
    """`env` and `settings` name a fresh bucket. moto keeps files in memory, so a restart loses them."""

    def command(self):
        return [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(self.port)]

    def new_bucket(self):
        """Point `env` and `settings` at another empty bucket, and return `settings`."""
        self.bucket = f"arena-{secrets.token_hex(6)}"
        self.client.create_bucket(Bucket=self.bucket)
        self.settings = {
            "storage_url": f"s3://{self.bucket}/arena",
            "s3_endpoint": self.endpoint,
            "s3_access_key": "testing",
            "s3_secret_key": "testing",
        }
        self.env = {f"EEGARENA_{name.upper()}": value for name, value in self.settings.items()}
        self.env["AWS_EC2_METADATA_DISABLED"] = "true"
        return self.settings

    def start(self):
        super().start()
        self.endpoint = f"http://127.0.0.1:{self.port}"
        keys = {"aws_access_key_id": "testing", "aws_secret_access_key": "testing"}
        self.client = boto3.Session(region_name="us-east-1", **keys).client("s3", endpoint_url=self.endpoint)
        self.new_bucket()


def _folder_in_memory():
    """For tests, which copy and drop hundreds of databases. Benchmarks keep theirs on disk."""
    memory = Path("/dev/shm")
    testing = "PYTEST_CURRENT_TEST" in os.environ
    return memory if testing and memory.is_dir() and shutil.disk_usage(memory).free > 2 << 30 else None


@contextmanager
def _running(kind):
    # Not under pytest's folder, which only its owner can enter.
    with tempfile.TemporaryDirectory(prefix="eegarena-service-", dir=_folder_in_memory()) as folder:
        service = kind(Path(folder))
        try:
            service.start()
            yield service
        finally:
            service.stop()


def postgresql():
    return _running(PostgreSQL)


def redis():
    return _running(Redis)


def s3():
    os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
    return _running(S3)
