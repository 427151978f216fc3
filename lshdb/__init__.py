"""An embedded, persistent similarity index: locality-sensitive hashing in one SQLite file."""

from lshdb import distances, tuning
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
from lshdb.notebook import cluster_ids, drop_duplicates
from lshdb.opening import open
from lshdb.reading import read
from lshdb.results import (
    Boilerplate,
    Bucket,
    Document,
    Evaluation,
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
from lshdb.spaces import Bags, Cosine, Euclidean, Hamming, Manhattan, Points, Sets, Space, Text
from lshdb.store import Store

__version__ = "0.2.0"

__all__ = [
    "BadStore",
    "Bags",
    "Boilerplate",
    "Bucket",
    "Cosine",
    "Document",
    "Error",
    "Euclidean",
    "Evaluation",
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
    "distances",
    "drop_duplicates",
    "open",
    "read",
    "tuning",
]
