"""An embedded, persistent similarity index: locality-sensitive hashing in one SQLite file."""

import sys

from lshdb import distances, tuning
from lshdb.dataframes import cluster_ids, drop_duplicates
from lshdb.errors import (
    BadStore,
    Error,
    InvalidType,
    InvalidValue,
    KeyNotFound,
    MissingExtra,
    ReadOnly,
    SettingsMismatch,
    StorageError,
    StoreClosed,
    StoreNotFound,
    Timeout,
)
from lshdb.opening import open
from lshdb.reading import read
from lshdb.results import (
    Boilerplate,
    Bucket,
    Document,
    Dropped,
    Evaluation,
    Explanation,
    Group,
    Match,
    Merged,
    Overlap,
    Pair,
    Span,
    Stats,
    Synced,
    Topic,
    Verdict,
)
from lshdb.shared_text import common_passages
from lshdb.spaces import (
    Bags,
    Cosine,
    Euclidean,
    Exact,
    Hamming,
    Manhattan,
    Points,
    Records,
    Sets,
    Space,
    Text,
)
from lshdb.store import Store

__version__ = "0.2.0"

# Pickles that a release wrote can name these modules by their former names.
sys.modules["lshdb.notebook"] = sys.modules["lshdb.dataframes"]
sys.modules["lshdb.spaces.ignoring"] = sys.modules["lshdb.spaces.textproc.ignore"]
sys.modules["lshdb.spaces.words"] = sys.modules["lshdb.spaces.textproc.tokenize"]

__all__ = [
    "BadStore",
    "Bags",
    "Boilerplate",
    "Bucket",
    "Cosine",
    "Document",
    "Dropped",
    "Error",
    "Euclidean",
    "Evaluation",
    "Exact",
    "Explanation",
    "Group",
    "Hamming",
    "InvalidType",
    "InvalidValue",
    "KeyNotFound",
    "Manhattan",
    "Match",
    "Merged",
    "MissingExtra",
    "Overlap",
    "Pair",
    "Points",
    "ReadOnly",
    "Records",
    "Sets",
    "SettingsMismatch",
    "Space",
    "Span",
    "Stats",
    "StorageError",
    "Store",
    "StoreClosed",
    "StoreNotFound",
    "Synced",
    "Text",
    "Timeout",
    "Topic",
    "Verdict",
    "cluster_ids",
    "common_passages",
    "distances",
    "drop_duplicates",
    "open",
    "read",
    "tuning",
]
