"""Storage in a bucket of S3, or of a service that speaks its protocol."""

import errno
import logging
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

import boto3
from boto3.exceptions import Boto3Error
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

from eegarena_core import locks
from eegarena_core.errors import InvalidError
from eegarena_core.settings import Settings
from eegarena_core.storage import CHUNK_BYTES, StorageError

_PROBE = "probe"
_CONFIG = Config(
    connect_timeout=5,
    read_timeout=30,
    retries={"mode": "standard", "total_max_attempts": 2},
    max_pool_connections=50,
    # Services other than Amazon's often lack the newer checksums.
    request_checksum_calculation="when_required",
)

logger = logging.getLogger(__name__)


class S3Storage:
    def __init__(self, settings: Settings) -> None:
        self._bucket, _, prefix = str(settings.storage_url)[len("s3://") :].partition("/")
        self._scratch = settings.scratch
        self._prefix = f"{prefix.strip('/')}/".lstrip("/")
        secret = settings.s3_secret_key
        try:
            self._client = boto3.Session(
                aws_access_key_id=settings.s3_access_key,
                aws_secret_access_key=secret.get_secret_value() if secret else None,
                region_name=settings.s3_region,
            ).client("s3", endpoint_url=settings.s3_endpoint, config=_CONFIG)
        except (BotoCoreError, ValueError) as error:
            raise InvalidError(f"S3 cannot be used: {error}. Check the EEGARENA_S3_* settings.") from None

    def put(self, key: str, source: Path) -> None:
        self.upload(key, source)
        source.unlink()

    def upload(self, key: str, source: Path) -> None:
        with _reaching():
            self._client.upload_file(str(source), self._bucket, self._prefix + key)

    @contextmanager
    def fetch(self, key: str) -> Iterator[Path]:
        with locks.scratch_folder(self._scratch) as folder:
            self.download(key, path := folder / key.rpartition("/")[2])
            yield path

    def download(self, key: str, target: Path) -> None:
        with _reaching():
            try:
                self._client.download_file(self._bucket, self._prefix + key, str(target))
            except ClientError as error:
                if error.response["Error"]["Code"] not in ("404", "NoSuchKey"):
                    raise
                # A missing bucket gives the same reply, but is an outage.
                self._client.list_objects_v2(Bucket=self._bucket, Prefix=self._prefix, MaxKeys=1)
                raise FileNotFoundError(errno.ENOENT, "The storage has no such file", key) from None

    def read(self, key: str, part: range | None = None) -> Iterator[bytes]:
        wanted: dict[str, Any] = {"Range": f"bytes={part[0]}-{part[-1]}"} if part else {}
        with _reaching():
            try:
                body = self._client.get_object(Bucket=self._bucket, Key=self._prefix + key, **wanted)["Body"]
            except self._client.exceptions.NoSuchKey:
                raise FileNotFoundError(errno.ENOENT, "The storage has no such file", key) from None

        def chunks() -> Iterator[bytes]:
            with _reaching(), closing(body):
                yield from body.iter_chunks(CHUNK_BYTES)

        return chunks()

    def delete(self, key: str) -> None:
        with _reaching():
            self._client.delete_object(Bucket=self._bucket, Key=self._prefix + key)

    def keys(self, prefix: str = "", *, before: datetime | None = None) -> list[str]:
        listing = self._client.get_paginator("list_objects_v2")
        with _reaching():
            found = {
                entry["Key"].removeprefix(self._prefix)
                for page in listing.paginate(Bucket=self._bucket, Prefix=self._prefix + prefix)
                for entry in page.get("Contents", ())
                if before is None or entry["LastModified"] < before
            }
        return sorted(found - {_PROBE})

    def discard_unfinished(self, *, before: datetime) -> None:
        listing = self._client.get_paginator("list_multipart_uploads")
        with _reaching():
            for page in listing.paginate(Bucket=self._bucket, Prefix=self._prefix):
                for entry in page.get("Uploads", ()):
                    if entry["Initiated"] < before:
                        self._client.abort_multipart_upload(
                            Bucket=self._bucket, Key=entry["Key"], UploadId=entry["UploadId"]
                        )

    def check(self) -> None:
        with _reaching():
            self._client.put_object(Bucket=self._bucket, Key=self._prefix + _PROBE, Body=b"probe")

    def close(self) -> None:
        self._client.close()


@contextmanager
def _reaching() -> Iterator[None]:
    try:
        yield
    except (Boto3Error, BotoCoreError, ClientError) as error:
        logger.warning("S3 failed: %s", error)
        raise StorageError(error) from error
