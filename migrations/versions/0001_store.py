"""The first format."""

import sqlalchemy as sa
from alembic import op

from lshdb.storage.schema import AsGiven

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "settings",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("value", AsGiven),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "documents",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("key", AsGiven, nullable=False),
        sa.Column("digest", sa.LargeBinary),
        sa.Column("added_at", sa.REAL, nullable=False),
        sa.Column("meta", sa.Text),
        sa.Column("content", AsGiven),
        sqlite_autoincrement=True,
    )
    op.create_index("documents_by_key", "documents", ["key"], unique=True)
    op.create_index("documents_by_age", "documents", ["added_at"])
    op.create_table(
        "signatures",
        sa.Column("doc_id", sa.Integer, primary_key=True),
        sa.Column("signature", sa.LargeBinary, nullable=False),
    )
    for name in ("settled_buckets", "recent_buckets"):
        op.create_table(
            name,
            sa.Column("band", sa.Integer, primary_key=True),
            sa.Column("bucket", sa.Integer, primary_key=True),
            sa.Column("doc_id", sa.Integer, primary_key=True),
            sqlite_with_rowid=False,
        )
    op.create_table(
        "duplicates",
        sa.Column("key", AsGiven, primary_key=True),
        sa.Column("fingerprint", sa.Integer, primary_key=True),
        sa.Column("duplicate_of", AsGiven, nullable=False),
        sa.Column("score", sa.REAL, nullable=False),
        sa.Column("stale", sa.Integer, nullable=False, server_default="0"),
        sqlite_with_rowid=False,
    )
    op.create_index("duplicates_by_original", "duplicates", ["duplicate_of"])
    op.create_table(
        "superseded",
        sa.Column("key", AsGiven, primary_key=True),
        sa.Column("fingerprint", sa.Integer, primary_key=True),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "nodes",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("size", sa.Integer, nullable=False),
        sa.Column("axis", sa.Integer),
        sa.Column("split", sa.REAL),
        sa.Column("tie", sa.Integer),
        sa.Column("low", sa.Integer),
        sa.Column("high", sa.Integer),
    )
    _create_views()


def _create_views() -> None:
    op.execute(
        """CREATE VIEW buckets (band, bucket, doc_id) AS
        SELECT * FROM settled_buckets UNION ALL SELECT * FROM recent_buckets"""
    )
    # To plain SQL, `buckets` behaves as the one table that it stands for.
    old = "WHERE band = old.band AND bucket = old.bucket AND doc_id = old.doc_id"
    delete = f"DELETE FROM settled_buckets {old}; DELETE FROM recent_buckets {old};"
    insert = "INSERT INTO settled_buckets VALUES (new.band, new.bucket, new.doc_id);"
    for event, body in {"insert": insert, "delete": delete, "update": delete + insert}.items():
        op.execute(f"CREATE TRIGGER buckets_{event} INSTEAD OF {event} ON buckets BEGIN {body} END")
    op.execute(
        """CREATE VIEW bucket_sizes (band, bucket, size) AS
        SELECT band, bucket, count(*) FROM buckets GROUP BY band, bucket"""
    )
    op.execute(
        """CREATE VIEW candidate_pairs (key_a, key_b, shared_bands) AS
        SELECT older.key, newer.key, shared.bands
        FROM (
            SELECT a.doc_id AS id_a, b.doc_id AS id_b, count(*) AS bands
            FROM buckets AS a
            JOIN buckets AS b ON b.band = a.band AND b.bucket = a.bucket AND b.doc_id > a.doc_id
            GROUP BY a.doc_id, b.doc_id
        ) AS shared
        JOIN documents AS older ON older.id = shared.id_a
        JOIN documents AS newer ON newer.id = shared.id_b"""
    )
