"""A run's units of work, and what an entry was pretrained on."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    for table in ("submissions", "open_uploads"):
        op.add_column(table, sa.Column("pretrained_on", sa.Text(), nullable=True))
    # In one statement, since SQLite cannot add a constraint to a table that exists.
    op.execute(
        "ALTER TABLE runs ADD COLUMN parent_id INTEGER CONSTRAINT fk_runs_parent_id REFERENCES runs (id)"
    )
    op.create_index(op.f("ix_runs_parent_id"), "runs", ["parent_id"], unique=False)
    op.add_column("runs", sa.Column("task", sa.Text(), nullable=True))
    op.add_column("runs", sa.Column("fold", sa.Integer(), nullable=True))
    op.add_column("runs", sa.Column("unit_count", sa.Integer(), nullable=True))
