"""The tables of the current format. The revisions in migrations/ must arrive at exactly these."""

from typing import Any

from sqlalchemy import REAL, Column, Index, Integer, LargeBinary, MetaData, Table, Text
from sqlalchemy.types import UserDefinedType

VIEWS = (
    "buckets",
    "bucket_sizes",
    "candidate_pairs",
    "anchors",
    "unrefreshed",
    "dropped",
    "members",
)
TRIGGERS = (
    "buckets_insert",
    "buckets_delete",
    "buckets_update",
    "documents_delete",
    "documents_update",
    "duplicates_delete",
)
SINCE_FORMAT = dict.fromkeys(
    (
        *("edits", "edits_by_document", "stamps", "stamps_by_stamp"),
        *("settled_anchors", "recent_anchors", "anchors"),
        *("pairs", "pairs_by_newer", "clusters", "clusters_by_key", "clusters_by_oldest"),
        *("refreshes", "unrefreshed", "documents_delete", "documents_update"),
    ),
    2,
) | dict.fromkeys(
    (
        *("runs", "journal", "journal_by_document", "origins", "origins_by_stem"),
        *("drop_times", "duplicates_delete", "dropped", "members", "group_ids"),
        *("saved_records", "saved_records_by_key", "saved_records_by_age"),
        *("kept_apart", "kept_apart_by_b", "awaited", "unreported"),
    ),
    3,
)
"""The format that added each object. An older store that cannot be written is read without it."""


class AsGiven(UserDefinedType[Any]):
    """A column with no declared type, in which SQLite converts nothing: 7 and '7' stay distinct."""

    cache_ok = True

    def get_col_spec(self, **_: Any) -> str:
        return ""


metadata = MetaData()

settings = Table(
    "settings",
    metadata,
    Column("name", Text, primary_key=True),
    Column("value", AsGiven),
    sqlite_with_rowid=False,
)

# Ids are never reused, so rows left behind by a plain-SQL delete cannot pass to a new document.
# `content` is last so that reading the other columns never walks its overflow pages.
documents = Table(
    "documents",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("key", AsGiven, nullable=False),
    Column("digest", LargeBinary),
    Column("added_at", REAL, nullable=False),
    Column("meta", Text),
    Column("content", AsGiven),
    Index("documents_by_key", "key", unique=True),
    Index("documents_by_age", "added_at"),
    sqlite_autoincrement=True,
)

signatures = Table(
    "signatures",
    metadata,
    Column("doc_id", Integer, primary_key=True),
    Column("signature", LargeBinary, nullable=False),
)

edits = Table(
    "edits",
    metadata,
    Column("serial", Integer, primary_key=True),
    Column("doc_id", Integer, nullable=False),
    Index("edits_by_document", "doc_id", unique=True),
    sqlite_autoincrement=True,
)

settled_buckets, recent_buckets = (
    Table(
        name,
        metadata,
        Column("band", Integer, primary_key=True),
        Column("bucket", Integer, primary_key=True),
        Column("doc_id", Integer, primary_key=True),
        sqlite_with_rowid=False,
    )
    for name in ("settled_buckets", "recent_buckets")
)

settled_anchors, recent_anchors = (
    Table(
        name,
        metadata,
        Column("anchor", Integer, primary_key=True),
        Column("doc_id", Integer, primary_key=True),
        sqlite_with_rowid=False,
    )
    for name in ("settled_anchors", "recent_anchors")
)

duplicates = Table(
    "duplicates",
    metadata,
    Column("key", AsGiven, primary_key=True),
    Column("fingerprint", Integer, primary_key=True),
    Column("duplicate_of", AsGiven, nullable=False),
    Column("score", REAL, nullable=False),
    Column("stale", Integer, nullable=False, server_default="0"),
    Index("duplicates_by_original", "duplicate_of"),
    sqlite_with_rowid=False,
)

superseded = Table(
    "superseded",
    metadata,
    Column("key", AsGiven, primary_key=True),
    Column("fingerprint", Integer, primary_key=True),
    sqlite_with_rowid=False,
)

nodes = Table(
    "nodes",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("size", Integer, nullable=False),
    Column("axis", Integer),
    Column("split", REAL),
    Column("tie", Integer),
    Column("low", Integer),
    Column("high", Integer),
)

stamps = Table(
    "stamps",
    metadata,
    Column("doc_id", Integer, primary_key=True),
    Column("stamp", Integer, nullable=False),
    Column("fingerprint", Integer, nullable=False),
    Index("stamps_by_stamp", "stamp"),
)

pairs = Table(
    "pairs",
    metadata,
    Column("a", AsGiven, primary_key=True),
    Column("b", AsGiven, primary_key=True),
    Column("score", REAL, nullable=False),
    Index("pairs_by_newer", "b"),
    sqlite_with_rowid=False,
)

# This table keeps its rowids, because SQLite 3.40 reports a WITHOUT ROWID table as damaged if its
# primary key does not come first.
clusters = Table(
    "clusters",
    metadata,
    Column("cluster", AsGiven, nullable=False),
    Column("key", AsGiven, nullable=False),
    Index("clusters_by_key", "key", unique=True),
    Index("clusters_by_oldest", "cluster"),
)

refreshes = Table(
    "refreshes",
    metadata,
    Column("name", Text, primary_key=True),
    Column("last_id", Integer, nullable=False),
    Column("last_edit", Integer, nullable=False),
    Column("refreshed_at", REAL, nullable=False),
    sqlite_with_rowid=False,
)

runs = Table(
    "runs",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("only_new", Integer, nullable=False),
    Column("generation", Text),
    Column("last_edit", Integer, nullable=False),
    Column("finished", Integer, nullable=False),
    Column("warned", Integer, nullable=False),
)

# The index starts with the document: ids grow, so new entries share its last pages.
journal = Table(
    "journal",
    metadata,
    Column("run", Integer, primary_key=True),
    Column("position", Integer, primary_key=True),
    Column("record", Integer, nullable=False),
    Column("doc_id", Integer, nullable=False),
    Column("score", REAL),
    Column("seen", Integer, nullable=False),
    Column("replaced", Integer, nullable=False),
    Index("journal_by_document", "doc_id", "record"),
    sqlite_with_rowid=False,
)

origins = Table(
    "origins",
    metadata,
    Column("path", Text, primary_key=True),
    Column("part", Text, primary_key=True),
    Column("style", Text, primary_key=True),
    Column("stem", Text, nullable=False),
    Column("relative_path", Text),
    Column("typed_path", Text, nullable=False),
    Index("origins_by_stem", "stem"),
    sqlite_with_rowid=False,
)

# The time is not a column of `duplicates`, because a released table gains no column.
drop_times = Table(
    "drop_times",
    metadata,
    Column("key", AsGiven, primary_key=True),
    Column("fingerprint", Integer, primary_key=True),
    Column("dropped_at", REAL, nullable=False),
    sqlite_with_rowid=False,
)

saved_records = Table(
    "saved_records",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("key", AsGiven, nullable=False),
    Column("fingerprint", Integer, nullable=False),
    Column("added_at", REAL, nullable=False),
    Column("meta", Text),
    Column("content", AsGiven, nullable=False),
    Index("saved_records_by_key", "key", unique=True),
    Index("saved_records_by_age", "added_at"),
    sqlite_autoincrement=True,
)

group_ids = Table(
    "group_ids",
    metadata,
    Column("doc_id", Integer, primary_key=True),
    Column("group_id", Integer, nullable=False),
)

kept_apart = Table(
    "kept_apart",
    metadata,
    Column("a", AsGiven, primary_key=True),
    Column("b", AsGiven, primary_key=True),
    Index("kept_apart_by_b", "b"),
    sqlite_with_rowid=False,
)

awaited = Table(
    "awaited",
    metadata,
    Column("key", AsGiven, primary_key=True),
    Column("fingerprint", Integer, primary_key=True),
    Column("partner", AsGiven, primary_key=True),
    sqlite_with_rowid=False,
)

unreported = Table("unreported", metadata, Column("doc_id", Integer, primary_key=True))
