"""The second format."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "edits",
        sa.Column("serial", sa.Integer, primary_key=True),
        sa.Column("doc_id", sa.Integer, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_index("edits_by_document", "edits", ["doc_id"], unique=True)
    # Under format 1, a verdict could outlive the content that it had matched.
    op.execute("UPDATE duplicates SET stale = 1 WHERE duplicate_of IN (SELECT key FROM superseded)")
