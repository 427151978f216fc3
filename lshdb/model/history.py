"""The decisions that travel with a record which a store has judged before."""

from collections.abc import Sequence
from typing import NamedTuple

from lshdb.results import Key


class History(NamedTuple):
    """What a store has decided about a record that is now imported, merged or judged again."""

    dropped_at: float | None = None
    """When the record was dropped, or None if it is a stored document."""

    duplicate_of: Key | None = None
    """The document that it was dropped for. If the two still match, it is dropped for it again."""

    kept_apart: Sequence[tuple[Key, Key]] = ()
    """Pairs of keys that must be kept apart before the record is judged."""

    is_edit: bool = False
    """Whether the record is a dropped edit, so that the same input has a document with its key."""

    def with_prefix(self, prefix: str) -> "History":
        """Return the history for a record whose key, like all those of its file, gets a prefix."""
        original = None if self.duplicate_of is None else f"{prefix}{self.duplicate_of}"
        pairs = [(f"{prefix}{a}", f"{prefix}{b}") for a, b in self.kept_apart]
        return self._replace(duplicate_of=original, kept_apart=pairs)
