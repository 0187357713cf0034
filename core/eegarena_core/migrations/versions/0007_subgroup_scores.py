"""Final entries' scores by group of subjects."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.create_table(
        "subgroup_scores",
        sa.Column("submission_id", sa.Integer(), nullable=False),
        sa.Column("basis", sa.Text(), nullable=False),
        sa.Column("scores", sa.JSON(), nullable=False),
        sa.Column("problem", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(
            ["submission_id"], ["submissions.id"], name=op.f("fk_subgroup_scores_submission_id")
        ),
        sa.PrimaryKeyConstraint("submission_id", name=op.f("pk_subgroup_scores")),
    )
