"""Counting the ids that are repeated within one run with different content."""

from lshdb.model.items import Item
from lshdb.results import Key
from lshdb.storage.spill.spill_dict import SpillDict, name_of


class RepeatedIds:
    """Counts the records that repeat an earlier id of this run with different content."""

    def __init__(self) -> None:
        self.count = 0
        self.example: Key | None = None
        self._contents = SpillDict()
        self._waiting: list[tuple[Key, int, int]] = []

    def note(self, item: Item) -> None:
        self._waiting.append((item.key, name_of(item.key), hash(item.content) ^ item.tag))
        if len(self._waiting) >= 10_000:
            self.flush()

    def flush(self) -> int:
        """Check the waiting items, and return the number of repeats so far."""
        latest = self._contents.get_many([name for _, name, _ in self._waiting])
        for key, name, content in self._waiting:
            if latest.get(name, content) != content:
                self.example = self.example if self.count else key
                self.count += 1
            latest[name] = content
        self._contents.update(latest)
        self._waiting = []
        return self.count
