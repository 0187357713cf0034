"""Images and requirements."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("competitions", sa.Column("environments", sa.JSON(), nullable=False, server_default="{}"))
    op.add_column("submissions", sa.Column("kind", sa.Text(), nullable=False, server_default="zip"))
    op.add_column("submissions", sa.Column("image", sa.Text(), nullable=True))
