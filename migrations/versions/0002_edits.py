"""The second format."""

import sqlalchemy as sa
from alembic import op

from lshdb.storage.schema import AsGiven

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
    op.create_table(
        "stamps",
        sa.Column("doc_id", sa.Integer, primary_key=True),
        sa.Column("stamp", sa.Integer, nullable=False),
        sa.Column("fingerprint", sa.Integer, nullable=False),
    )
    op.create_index("stamps_by_stamp", "stamps", ["stamp"])
    _create_matches()


def _create_matches() -> None:
    op.create_table(
        "pairs",
        sa.Column("a", AsGiven, primary_key=True),
        sa.Column("b", AsGiven, primary_key=True),
        sa.Column("score", sa.REAL, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_index("pairs_by_newer", "pairs", ["b"])
    op.create_table(
        "clusters",
        sa.Column("cluster", AsGiven, nullable=False),
        sa.Column("key", AsGiven, nullable=False),
    )
    op.create_index("clusters_by_key", "clusters", ["key"], unique=True)
    op.create_index("clusters_by_oldest", "clusters", ["cluster"])
    op.create_table(
        "refreshes",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("last_id", sa.Integer, nullable=False),
        sa.Column("last_edit", sa.Integer, nullable=False),
        sa.Column("refreshed_at", sa.REAL, nullable=False),
        sqlite_with_rowid=False,
    )
    op.execute(
        """CREATE VIEW unrefreshed (name, key) AS
        WITH marks AS (
            SELECT name, coalesce(last_id, 0) AS last_id, last_edit
            FROM (SELECT 'pairs' AS name UNION ALL SELECT 'clusters')
            LEFT JOIN refreshes USING (name)
        )
        SELECT name, key FROM marks CROSS JOIN documents WHERE id > last_id
        UNION ALL SELECT name, key FROM marks CROSS JOIN edits CROSS JOIN documents
        WHERE serial > last_edit AND id = doc_id AND id <= last_id"""
    )
    # Triggers, so that the rows stay true under plain SQL too. A cluster may have hung on the
    # member that it loses, so it goes whole, and its other members wait for the next refresh.
    fellows = "cluster = (SELECT cluster FROM clusters WHERE key = old.key)"
    ids = f"SELECT id FROM clusters CROSS JOIN documents USING (key) WHERE {fellows}"
    # No REPLACE, which the statement that fires a trigger can overrule.
    forget = f"""DELETE FROM pairs WHERE a = old.key;
        DELETE FROM pairs WHERE b = old.key;
        DELETE FROM edits WHERE doc_id IN ({ids});
        INSERT INTO edits (doc_id) {ids};
        DELETE FROM clusters WHERE {fellows};"""
    op.execute(
        f"""CREATE TRIGGER documents_delete AFTER DELETE ON documents
        WHEN EXISTS (SELECT 1 FROM clusters) OR EXISTS (SELECT 1 FROM pairs) BEGIN {forget} END"""
    )
    op.execute(
        f"""CREATE TRIGGER documents_update AFTER UPDATE OF key, content ON documents
        BEGIN {forget}
        DELETE FROM edits WHERE doc_id = new.id;
        INSERT INTO edits (doc_id) VALUES (new.id); END"""
    )
