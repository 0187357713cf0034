"""Replays of scored entries."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.create_table(
        "replays",
        *(
            sa.Column(name, sa.Integer(), nullable=False)
            for name in ("id", "submission_id", "run_id", "attempts")
        ),
        *(sa.Column(name, sa.Text(), nullable=False) for name in ("queue", "log")),
        sa.Column("asked_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("findings", sa.JSON(none_as_null=True), nullable=True),
        *(sa.Column(name, sa.Text(), nullable=True) for name in ("claim", "error_kind", "error_message")),
        sa.Column("leased_until", sa.DateTime(timezone=True), nullable=True),
        sa.Column("finished", sa.Boolean(), nullable=False),
        sa.Column("seconds", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_replays")),
        sa.ForeignKeyConstraint(["submission_id"], ["submissions.id"], name=op.f("fk_replays_submission_id")),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_replays_run_id")),
        sa.UniqueConstraint("submission_id", name=op.f("uq_replays_submission_id")),
    )
