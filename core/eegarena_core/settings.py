"""What an operator can set, as EEGARENA_* environment variables."""

import re
from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit

from pydantic import (
    Field,
    FilePath,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    SecretStr,
    ValidationError,
    ValidationInfo,
    field_validator,
)
from pydantic_settings import BaseSettings, SettingsConfigDict

from eegarena._archives import ArchiveLimits
from eegarena_core.errors import InvalidError
from eegarena_core.names import is_email


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="EEGARENA_", env_ignore_empty=True, frozen=True)

    dir: Path = Path("eegarena-server")
    database_url: str | None = None
    broker_url: str | None = None
    storage_url: str | None = None
    s3_endpoint: str | None = None
    s3_region: str | None = None
    s3_access_key: str | None = None
    s3_secret_key: SecretStr | None = None
    cache_gb: PositiveFloat = 100
    releases_dir: Path | None = None
    sandbox: str = "auto"
    image: str = "eegarena-runtime:cpu"
    docker_runtime: str | None = None
    image_cache_gb: PositiveFloat = 100
    max_image_bytes: PositiveInt = 20 * 2**30
    package_index: str | None = None
    wheel_folder: Path | None = None
    package_cache_gb: PositiveFloat = 20
    queues: str = "default"
    gpus: str | None = None
    web_processes: PositiveInt = 1
    log_format: Literal["text", "json"] = "text"
    metrics_token: str | None = None
    workers: NonNegativeInt = 1
    sign_up: bool = True
    public_url: str | None = None
    smtp_host: str | None = None
    smtp_port: int | None = Field(None, ge=1, le=65535)
    smtp_security: Literal["starttls", "tls", "none"] = "starttls"
    smtp_user: str | None = None
    smtp_password: SecretStr | None = None
    smtp_ca_file: FilePath | None = None
    mail_from: str | None = None
    verify_email: bool | None = None
    upload_rate: PositiveInt = 60
    max_upload_bytes: PositiveInt = 4 * 2**30
    max_partial_bytes: PositiveInt = 100 * 2**30
    max_unpacked_bytes: PositiveInt = 16 * 2**30
    max_files: PositiveInt = 50_000
    max_in_flight: PositiveInt = 5
    max_attempts: PositiveInt = 5
    lease_seconds: PositiveFloat = 20
    retry_seconds: PositiveFloat = 5

    @field_validator("dir")
    @classmethod
    def _absolute(cls, folder: Path) -> Path:
        return folder.expanduser().resolve()

    @field_validator("sandbox")
    @classmethod
    def _sandboxed(cls, name: str) -> str:
        if name.strip().lower() == "none":
            raise ValueError("a server never runs a submission without a sandbox; unset it")
        return name.strip().lower()

    @field_validator("queues")
    @classmethod
    def _queue_names(cls, written: str) -> str:
        names = dict.fromkeys(written.lower().replace(",", " ").split())
        if not names or not all(re.fullmatch(r"[a-z0-9][a-z0-9_.-]{0,59}", name) for name in names):
            raise ValueError("give names of up to 60 letters, digits and hyphens, such as default,gpu")
        return ",".join(names)

    @field_validator("public_url")
    @classmethod
    def _origin(cls, url: str | None) -> str | None:
        if url and not re.fullmatch(r"https?://([\w.-]+|\[[0-9a-f:]+\])(:\d+)?/?", url, re.ASCII | re.I):
            raise ValueError("write it like https://arena.example.org, with no path")
        return url and url.rstrip("/")

    @field_validator("smtp_host")
    @classmethod
    def _links_have_a_home(cls, host: str | None, others: ValidationInfo) -> str | None:
        if host and not others.data.get("public_url"):
            raise ValueError("also set EEGARENA_PUBLIC_URL, the address that links in e-mails lead to")
        return host

    @field_validator("mail_from")
    @classmethod
    def _bare_address(cls, address: str | None) -> str | None:
        if address and not is_email(address):
            raise ValueError("give a bare address, such as arena@example.org")
        return address

    @property
    def sender(self) -> str:
        return self.mail_from or f"noreply@{urlsplit(self.public_url or '').hostname}"

    @property
    def needs_verification(self) -> bool:
        return bool(self.smtp_host) if self.verify_email is None else self.verify_email

    @property
    def scratch(self) -> Path:
        return self.dir / "scratch"

    @property
    def queue_names(self) -> list[str]:
        return self.queues.split(",")

    @property
    def largest_upload(self) -> int:
        return max(self.max_upload_bytes, self.max_image_bytes)

    @property
    def archive_limits(self) -> ArchiveLimits:
        return ArchiveLimits(
            packed_bytes=self.max_upload_bytes, unpacked_bytes=self.max_unpacked_bytes, files=self.max_files
        )


def load_settings(folder: Path | None = None) -> Settings:
    """Read the environment. `folder`, when given, takes the place of EEGARENA_DIR."""
    try:
        return Settings() if folder is None else Settings(dir=folder)
    except ValidationError as error:
        first = error.errors()[0]
        reason = first["msg"].removeprefix("Value error, ")
        raise InvalidError(f"EEGARENA_{str(first['loc'][0]).upper()}={first['input']}: {reason}.") from None
