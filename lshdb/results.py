"""The types that the store's methods return, most of which are named tuples."""

from collections.abc import Callable, Mapping
from datetime import datetime
from pathlib import PurePath
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

if TYPE_CHECKING:
    from uuid import UUID

Key: TypeAlias = str | int
GivenKey: TypeAlias = "Key | PurePath | UUID"
"""What a caller may pass as a key. A path or a UUID is stored as its text."""
Meta: TypeAlias = dict[str, Any]
GivenMeta: TypeAlias = Mapping[str, Any]
"""What a caller may pass as meta. It is a `Mapping`, so that a `TypedDict` is accepted."""
GivenWhere: TypeAlias = GivenMeta | Callable[[Meta], object]
Preference: TypeAlias = Callable[[Any, Any, Any], object]
"""A function of (key, content, meta), whose highest value marks the copy to keep."""
Progress: TypeAlias = Callable[[int, int | None], object]
"""A function that is called with the units of work done, and their total if it is known."""


class Document(NamedTuple):
    """A stored document, as `Store.get` and `Store.documents` return it.

    Attributes:
        key: The name of the document, a `str` or an `int`.
        content: The content. Text is exactly as it was added, and a vector is a NumPy array of
            float32. It is None in a store with `keep_content=False`.
        meta: The dict that was stored with the document, or None.
        added_at: When the content was last stored, in UTC. `add` and `add_many` reset it even if
            nothing has changed. `dedupe`, `sync` and `update_meta` leave it alone if the content
            and the scope stay the same.
    """

    key: Key
    content: Any
    meta: Meta | None
    added_at: datetime


class Match(NamedTuple):
    """A stored document that a search has found.

    Attributes:
        key: The key of the stored document.
        score: Its similarity to what you searched for, or its distance in a space of distances.
        meta: The dict that was stored with the document, or None.
        estimated: Whether the score is only an estimate, as in a store with `keep_content=False`.
    """

    key: Key
    score: float
    meta: Meta | None
    estimated: bool


class Verdict(NamedTuple):
    """What dedupe or `Store.filter` has decided about one item.

    Attributes:
        key: The key of the item.
        duplicate_of: The key of the stored document that the item matches best. It is None if the
            item was kept. If one call of dedupe repeats a kept key with the same content, the
            repeat names its own key.
        score: The score of that match, or None if the item was kept.
        seen: Whether the store already knew this key with this content, because it was stored or
            its drop is still on record. It is always false from `Store.filter`. So an item is both
            new and kept if `duplicate_of` is None and `seen` is false. A dropped record that has
            since been restored or stored counts as new once more.
    """

    key: Key
    duplicate_of: Key | None
    score: float | None
    seen: bool


class Dropped(NamedTuple):
    """A record that dedupe has dropped, as `Store.dropped` lists it.

    Attributes:
        key: The key of the dropped record.
        duplicate_of: The key of the stored document that the record was dropped for.
        score: The score of the record and that document.
        dropped_at: When the record was dropped, in UTC. It is None if lshdb 0.2.0 or an earlier
            release dropped the record.
        content: The record's content, or None if it was dropped without `keep_dropped`.
        meta: The record's meta. It is None if the record had no meta, or was dropped without
            `keep_dropped`.
    """

    key: Key
    duplicate_of: Key
    score: float
    dropped_at: datetime | None
    content: Any
    meta: Meta | None


class Group(NamedTuple):
    """A stored document and the records that were dropped for it, from `Store.group`.

    Attributes:
        id: An integer that identifies the group within its store. It does not change while the
            group has a member, and is never given to another group.
        keys: The key of the stored document, followed by the keys of its copies, oldest first.
    """

    id: int
    keys: list[Key]


class Explanation(NamedTuple):
    """Why two documents match or do not, and where they differ.

    Attributes:
        score: The exact score, as `compare` gives it.
        matches: Whether dedupe would take the two for duplicates.
        reason: One sentence for people. Its wording may change, so do not parse it.
        only_a: What the first document has and the second lacks, in order. For text, these are
            stretches as they stand in the original. For `Sets` they are items, and for `Bags`
            pairs of (item, surplus weight). For `Hamming` they are the positions of the bits that
            are set only in the first, counting from 0 at the highest bit. Vectors have none.
        only_b: The same for the second document.
    """

    score: float
    matches: bool
    reason: str
    only_a: list[Any]
    only_b: list[Any]


class Span(NamedTuple):
    """Where one shared passage lies in the query text and in a stored text.

    `query[start:end]` and `stored[stored_start:stored_end]` have the same words. All four numbers
    count characters of the original texts.

    Attributes:
        start: The offset at which the passage starts in the query text.
        end: The offset just after its end in the query text.
        stored_start: The offset at which the passage starts in the stored text.
        stored_end: The offset just after its end in the stored text.
    """

    start: int
    end: int
    stored_start: int
    stored_end: int


class Overlap(NamedTuple):
    """The passages that a query text shares with one stored document.

    Attributes:
        key: The key of the stored document.
        words: How many words of the query text lie in a shared passage.
        share: The shared words as a share of the query text, from 0 to 1.
        stored_share: The share of the stored text's words that lie in a shared passage, from 0 to
            1.
        spans: A `Span` for each passage. The spans cover every shared word of the query text, and
            may overlap. If the stored text has a passage twice, one of the two places is given.
        meta: The dict that was stored with the document, or None.
    """

    key: Key
    words: int
    share: float
    stored_share: float
    spans: list[Span]
    meta: Meta | None


class Stats(NamedTuple):
    """A store's counts and settings, as `Store.stats` returns them.

    Attributes:
        documents: The number of stored documents.
        duplicates: The number of drops that the store has on record.
        space: The space with its options, as text.
        threshold: The score at which two documents start to match, or None if there is none.
        recall: The lowest probability with which the index finds a pair that meets the threshold.
        bands: The number of bands of the index.
        rows: The number of hashes in each band.
        seed: The number that chose the hash functions.
        keep_content: Whether the contents are stored, and not only their hashes.
        file_bytes: The size of the database in bytes.
    """

    documents: int
    duplicates: int
    space: str
    threshold: float | None
    recall: float
    bands: int
    rows: int
    seed: int
    keep_content: bool
    file_bytes: int


class Pair(NamedTuple):
    """Two documents and their score.

    Attributes:
        a: The key of the older document. In a join, it is the key in the store whose `join` you
            called.
        b: The key of the newer document. In a join, it is the key in the other store.
        score: Their similarity, or their distance in a space of distances.
    """

    a: Key
    b: Key
    score: float


class Bucket(NamedTuple):
    """One of the fullest buckets of the index, as `Store.evaluate` lists them.

    Attributes:
        band: The number of the band that the bucket belongs to.
        bucket: The hash value that names the bucket within its band.
        size: The number of documents in the bucket.
        keys: The keys of its three oldest documents.
    """

    band: int
    bucket: int
    size: int
    keys: list[Key]


class Evaluation(NamedTuple):
    """How well the index finds the matches of a sample, as `Store.evaluate` measures it.

    Attributes:
        sample: The number of documents that were tried. Empty documents are not counted.
        matches: The number of true matches that a scan found for those documents.
        identical: How many of the true matches have a perfect score. The index cannot miss them.
        found: How many of the true matches the index found.
        recall: `found` divided by `matches`, or None if there was no match to find.
        candidates_per_query: How many documents a query has to verify, on average.
        crowded: The fullest buckets, each as a `Bucket`.
        advice: What to do if unrelated documents fill those buckets, or match only because of
            shared boilerplate. It is None if there is nothing to do.
    """

    sample: int
    matches: int
    identical: int
    found: int
    recall: float | None
    candidates_per_query: float
    crowded: list[Bucket]
    advice: str | None


class Merged(NamedTuple):
    """What `Store.merge` has done with the documents of the other stores.

    Attributes:
        added: The number of documents that were stored under a new key.
        replaced: The number that replaced a document with the same key.
        skipped: The number that were left out because their key was already stored.
        duplicates: The number that were dropped as duplicates, with `dedupe=True`.
    """

    added: int
    replaced: int
    skipped: int
    duplicates: int


class Synced(NamedTuple):
    """What `Store.sync` has done, or would do in a dry run.

    Attributes:
        added: The number of keys that were not in the store.
        changed: The number of keys whose content or meta differed.
        unchanged: The number of keys that were already stored as they are.
        removed: The number of stored keys that were not among the items.
    """

    added: int
    changed: int
    unchanged: int
    removed: int


class Topic(NamedTuple):
    """A group of words that tend to occur in the same documents, from `Store.topics`.

    Attributes:
        words: The words, with the most typical first.
        size: The number of words.
        sets: The number of word sets that were linked to form the topic.
        keys: The keys of the documents that contain the most of the first ten words.
    """

    words: list[str]
    size: int
    sets: int
    keys: list[Key]


class Boilerplate(NamedTuple):
    """A line or a passage that many documents share, from `Store.boilerplate`.

    Attributes:
        text: The shared text, on one line.
        documents: The number of stored documents that contain it.
    """

    text: str
    documents: int


class Rows(list[tuple[Any, ...]]):
    """The result of `sql`: a list of tuples that also knows its column names."""

    columns: list[str]
