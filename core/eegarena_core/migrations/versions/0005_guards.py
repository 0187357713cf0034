"""A phase's guards against overfitting, and the figures that they keep back."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("phases", sa.Column("live_share", sa.Double(), nullable=True))
    op.add_column("phases", sa.Column("ladder", sa.Boolean(), nullable=False, server_default=sa.false()))
    op.add_column("phases", sa.Column("rounding", sa.Double(), nullable=True))
    op.add_column("phases", sa.Column("intervals", sa.Text(), nullable=True))
    for side in ("live", "final"):
        op.add_column("submissions", sa.Column(f"{side}_overall", sa.Double(), nullable=True))
        op.add_column("submissions", sa.Column(f"{side}_scores", sa.JSON(), nullable=True))
    op.add_column("submissions", sa.Column("held_by_id", sa.Integer(), nullable=True))
