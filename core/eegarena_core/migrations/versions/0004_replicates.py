"""Entries' scores under draws of subjects."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "replicates",
        sa.Column("submission_id", sa.Integer(), nullable=False),
        *(sa.Column(name, sa.Text(), nullable=False) for name in ("part", "task", "draws", "digest")),
        sa.Column("subjects", sa.Integer(), nullable=False),
        sa.Column("scores", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["submission_id"], ["submissions.id"], name=op.f("fk_replicates_submission_id")
        ),
        sa.PrimaryKeyConstraint("submission_id", "part", "task", name=op.f("pk_replicates")),
    )
