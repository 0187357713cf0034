"""What has changed and in which order, and an index for one team's valid entries."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.create_table(
        "changes",
        sa.Column("topic", sa.Text(), nullable=False),
        sa.Column("key", sa.Integer(), nullable=False),
        sa.Column("edition", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("topic", "key", name=op.f("pk_changes")),
    )
    op.create_index(op.f("ix_changes_edition"), "changes", ["edition"])
    op.create_index(
        op.f("ix_submissions_phase_id_status_team_id"), "submissions", ["phase_id", "status", "team_id"]
    )
    op.drop_index(op.f("ix_submissions_phase_id_status"), "submissions")
