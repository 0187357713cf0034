"""The bounds of each interval, so that a board need not read the replicates."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    for name in ("low", "high"):
        op.add_column("replicates", sa.Column(name, sa.Double(), nullable=True))
