"""Every table. Each is defined beside its subject; a new one needs its module named here."""

from eegarena_core import (
    accounts,
    audit,
    competition_releases,
    competitions,
    entries,
    links,
    logs,
    mail,
    news,
    participation,
    rankings,
    rate_limits,
    releases,
    replicates,
    reports,
    resumable_uploads,
    study_cells,
    teams,
    tokens,
    workers,
)
from eegarena_core.database import Table

MODULES = (
    accounts,
    audit,
    competition_releases,
    competitions,
    entries,
    links,
    logs,
    mail,
    news,
    participation,
    rankings,
    rate_limits,
    releases,
    replicates,
    reports,
    resumable_uploads,
    study_cells,
    teams,
    tokens,
    workers,
)
METADATA = Table.metadata
