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
    for table in ("settled_anchors", "recent_anchors"):
        op.create_table(
            table,
            sa.Column("anchor", sa.Integer, primary_key=True),
            sa.Column("doc_id", sa.Integer, primary_key=True),
            sqlite_with_rowid=False,
        )
    op.execute(
        """CREATE VIEW anchors (anchor, doc_id) AS
        SELECT * FROM settled_anchors UNION ALL SELECT * FROM recent_anchors"""
    )
