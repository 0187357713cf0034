"""The cells of studies that run on the workers."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    required = ("study", "key", "storage_key", "release_hash", "release_path", "task", "queue", "log")
    op.create_table(
        "study_cells",
        sa.Column("id", sa.Integer(), nullable=False),
        *(sa.Column(name, sa.Text(), nullable=False) for name in required),
        *(sa.Column(name, sa.Text(), nullable=True) for name in ("claim", "error_kind", "error_message")),
        sa.Column("limits", sa.JSON(), nullable=False),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("leased_until", sa.DateTime(timezone=True), nullable=True),
        sa.Column("finished", sa.Boolean(), nullable=False),
        sa.Column("hashes", sa.JSON(), nullable=False),
        sa.Column("seconds", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_study_cells")),
        sa.UniqueConstraint("study", "key", name=op.f("uq_study_cells_study_key")),
    )
