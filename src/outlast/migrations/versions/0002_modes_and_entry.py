"""A lifetime may have a failure mode, and a time from which it was observed."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("lifetimes", sa.Column("mode", sa.Text(), nullable=True))
    op.add_column("lifetimes", sa.Column("entry", sa.Double(), nullable=True))
