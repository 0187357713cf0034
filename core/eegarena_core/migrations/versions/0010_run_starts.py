"""An index for the runs that began lately, which decide the queue's order."""

from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    op.create_index(op.f("ix_runs_started_at"), "runs", ["started_at"])
