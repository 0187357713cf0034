"""Every table. Each is defined beside its subject; a new one needs its module named here."""

from eegarena_core import (
    accounts,
    audit,
    competitions,
    entries,
    links,
    logs,
    mail,
    organisers,
    participation,
    rate_limits,
    releases,
    resumable_uploads,
    teams,
    tokens,
    workers,
)
from eegarena_core.database import Table

MODULES = (
    accounts,
    audit,
    competitions,
    entries,
    links,
    logs,
    mail,
    organisers,
    participation,
    rate_limits,
    releases,
    resumable_uploads,
    teams,
    tokens,
    workers,
)
METADATA = Table.metadata
