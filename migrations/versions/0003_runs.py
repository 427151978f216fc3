"""The third format: the journal of runs, the origins of keys, and drops that can be undone."""

import sqlalchemy as sa
from alembic import op

from lshdb.storage.schema import AsGiven

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "runs",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("only_new", sa.Integer, nullable=False),
        sa.Column("generation", sa.Text),
        sa.Column("last_edit", sa.Integer, nullable=False),
        sa.Column("finished", sa.Integer, nullable=False),
        sa.Column("warned", sa.Integer, nullable=False),
    )
    op.create_table(
        "journal",
        sa.Column("run", sa.Integer, primary_key=True),
        sa.Column("position", sa.Integer, primary_key=True),
        sa.Column("record", sa.Integer, nullable=False),
        sa.Column("doc_id", sa.Integer, nullable=False),
        sa.Column("score", sa.REAL),
        sa.Column("seen", sa.Integer, nullable=False),
        sa.Column("replaced", sa.Integer, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_index("journal_by_document", "journal", ["doc_id", "record"])
    op.create_table(
        "origins",
        sa.Column("path", sa.Text, primary_key=True),
        sa.Column("part", sa.Text, primary_key=True),
        sa.Column("style", sa.Text, primary_key=True),
        sa.Column("stem", sa.Text, nullable=False),
        sa.Column("relative_path", sa.Text),
        sa.Column("typed_path", sa.Text, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_index("origins_by_stem", "origins", ["stem"])
    # The documents up to this id were read by the readers of an earlier release.
    op.execute(
        """INSERT INTO settings SELECT 'last_id_before_format_3', id FROM documents
        ORDER BY id DESC LIMIT 1"""
    )
    _create_drop_tables()
    _create_drop_views()


def _create_drop_tables() -> None:
    op.create_table(
        "drop_times",
        sa.Column("key", AsGiven, primary_key=True),
        sa.Column("fingerprint", sa.Integer, primary_key=True),
        sa.Column("dropped_at", sa.REAL, nullable=False),
        sqlite_with_rowid=False,
    )
    op.execute(
        """CREATE TRIGGER duplicates_delete AFTER DELETE ON duplicates BEGIN
        DELETE FROM drop_times WHERE key = old.key AND fingerprint = old.fingerprint; END"""
    )
    op.create_table(
        "saved_records",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("key", AsGiven, nullable=False),
        sa.Column("fingerprint", sa.Integer, nullable=False),
        sa.Column("added_at", sa.REAL, nullable=False),
        sa.Column("meta", sa.Text),
        sa.Column("content", AsGiven, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_index("saved_records_by_key", "saved_records", ["key"], unique=True)
    op.create_index("saved_records_by_age", "saved_records", ["added_at"])
    op.create_table(
        "group_ids",
        sa.Column("doc_id", sa.Integer, primary_key=True),
        sa.Column("group_id", sa.Integer, nullable=False),
    )
    op.create_table(
        "kept_apart",
        sa.Column("a", AsGiven, primary_key=True),
        sa.Column("b", AsGiven, primary_key=True),
        sqlite_with_rowid=False,
    )
    op.create_index("kept_apart_by_b", "kept_apart", ["b"])
    op.create_table(
        "awaited",
        sa.Column("key", AsGiven, primary_key=True),
        sa.Column("fingerprint", sa.Integer, primary_key=True),
        sa.Column("partner", AsGiven, primary_key=True),
        sqlite_with_rowid=False,
    )
    op.create_table("unreported", sa.Column("doc_id", sa.Integer, primary_key=True))


def _create_drop_views() -> None:
    op.execute(
        """CREATE VIEW dropped (key, duplicate_of, score, dropped_at, content, meta) AS
        SELECT key, duplicate_of, score, dropped_at, content, meta FROM duplicates
        LEFT JOIN drop_times USING (key, fingerprint)
        LEFT JOIN saved_records USING (key, fingerprint)
        WHERE NOT stale"""
    )
    # A key is in one group: its own if it is stored, and otherwise that of its latest verdict.
    op.execute(
        """CREATE VIEW members (group_id, key, kept) AS
        SELECT coalesce(group_id, id), key, 1 FROM documents LEFT JOIN group_ids ON doc_id = id
        UNION ALL
        SELECT coalesce(group_id, id), copy.key, 0 FROM duplicates AS copy
        JOIN documents AS original ON original.key = copy.duplicate_of
        LEFT JOIN group_ids ON doc_id = id
        WHERE NOT EXISTS (SELECT 1 FROM documents WHERE key = copy.key)
            AND copy.fingerprint = (
                SELECT fingerprint FROM duplicates LEFT JOIN drop_times USING (key, fingerprint)
                WHERE key = copy.key AND NOT stale ORDER BY dropped_at DESC, fingerprint LIMIT 1
            )"""
    )
