"""An experiment may have schedules, and a specimen may follow one in place of a condition."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "schedules",
        sa.Column("experiment_id", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("revision", sa.Integer(), nullable=False),
        sa.Column("steps", sa.Integer(), nullable=False),
        sa.Column("packed", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["experiment_id"], ["experiments.id"], name="schedules_experiment_id_fkey"),
        sa.PrimaryKeyConstraint("experiment_id", "name", "revision", name="schedules_pkey"),
    )
    op.add_column("readings", sa.Column("schedule", sa.Text(), nullable=True))
    op.add_column("lifetimes", sa.Column("schedule", sa.Text(), nullable=True))
