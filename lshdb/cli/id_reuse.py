"""Ids that restart: Tuesday's export, numbered from 0 as Monday's was, would overwrite it."""

import pickle
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

from lshdb.cli.feed import prefix_of
from lshdb.cli.terminal import warn
from lshdb.errors import InvalidValue
from lshdb.index.base import Index
from lshdb.index.handle import Handle
from lshdb.model.items import Item
from lshdb.results import Key
from lshdb.spaces.features import Features
from lshdb.storage.spill.temp_tables import HeldBatches, IdGrades
from lshdb.storage.tables import documents, settings
from lshdb.util import paging
from lshdb.write.dedupe import run
from lshdb.write.generated_keys import holds_all_of
from lshdb.write.unrelated import unrelated

_RUN, _NEARLY_ALL = 10, 9  # stored ids, and the strangers among them
_PATIENCE = 30.0  # seconds for which a pipe's records are held back, since it may never end

_FREE, _RELATED, _UNRELATED = range(3)  # what an id holds when a record comes with it

_ADVICE = (
    "If the ids restart, give --id-prefix, such as '{file}:', '{path}:' or the day's date; "
    "if these are edits, give --on-conflict replace"
)


class IdsReused(InvalidValue):
    pass


class IdReuseGuard:
    """It stands between the readers and the writer, and sees each batch before it is stored."""

    def __init__(self, handle: Handle, index: Index, workers: int) -> None:
        self._handle, self._index = handle, index
        # With workers, the writer is one batch behind.
        self._passed: deque[list[Item]] = deque(maxlen=int(workers > 1))
        self._held: HeldBatches | None = None
        self._grades: IdGrades | None = None
        self._unrelated_key: Key | None = None
        self._warned = False

    def warning(self, batches: Iterable[list[Item]]) -> Iterator[list[Item]]:
        for batch in batches:
            if not self._warned:
                self._grade(batch)
            yield self._pass(batch)
            del batch  # before the next is read

    def stopping(self, batches: Iterator[list[Item]], live: bool) -> Iterator[list[Item]]:
        """The other nine ids may come anywhere later, so from the first that would overwrite a
        stranger, the input waits on disk until it has all been seen."""
        for batch in batches:
            grades = self._grade(batch)
            if any(grades[row] == _UNRELATED and _number(batch[row]) for row in range(len(batch))):
                self._hold(batch, grades)
                yield from self._when_cleared(batches, live)
            else:
                yield self._pass(batch)
            del batch

    def look_ahead(self, heads: Iterator[Item]) -> None:
        """Files that are each numbered from the start, before the first of them is stored."""
        if (first := next(heads, None)) and _number(first):
            self._look_at(chain([first], heads))

    def survey(self, items: Iterator[Item]) -> None:
        """The whole input, which is not empty, before any of it is stored."""
        self._look_at(items)
        self._warn()

    def _look_at(self, items: Iterator[Item]) -> None:
        for batch in run.in_batches(self._index, items):
            self._hold(batch, self._grade(batch))
        self._stop_at_a_run()

    def _when_cleared(self, batches: Iterator[list[Item]], live: bool) -> Iterator[list[Item]]:
        self._stop_at_a_run()
        deadline = time.monotonic() + _PATIENCE
        try:
            for count, batch in enumerate(batches, start=1):
                self._hold(batch, self._grade(batch))
                if live and time.monotonic() > deadline:
                    break
                if count.bit_count() == 1:  # ever more rarely, as each look reads all the ids
                    self._stop_at_a_run()
        except IdsReused:
            raise
        except BaseException:
            # A file can be read again, and its rest may yet show that its ids restart.
            if live:
                yield from self._let_go()
            raise
        yield from self._let_go()

    def _let_go(self) -> Iterator[list[Item]]:
        self._stop_at_a_run()
        held, self._held = self._held, None
        assert held
        return map(self._pass, map(pickle.loads, held.batches()))

    def _pass(self, batch: list[Item]) -> list[Item]:
        self._warn()
        self._passed.append(batch)
        return batch

    def _warn(self) -> None:
        if self._unrelated_key is not None and not self._warned:
            self._warned = True
            warn(
                f"the id {self._unrelated_key!r} came with content unrelated to what it held. "
                f"{_ADVICE}"
            )

    def _hold(self, batch: list[Item], grades: list[int]) -> None:
        self._held, self._grades = self._held or HeldBatches(), self._grades or IdGrades()
        numbered = [
            (item, n, g) for item, g in zip(batch, grades, strict=True) if (n := _number(item))
        ]
        self._held.add(pickle.dumps(batch), ((item.key, item.content) for item, *_ in numbered))
        self._grades.add((*number, grade) for _, number, grade in numbered)

    def _stop_at_a_run(self) -> None:
        """An id that holds nothing does not break a run: its first record may have been dropped."""
        assert self._grades
        window: deque[tuple[int, int]] = deque(maxlen=_RUN)
        expected = None
        for prefix, number, grade in self._grades.in_order():
            if (prefix, number) != expected:
                window.clear()
            expected = prefix, number + 1
            if grade != _FREE:
                window.append((number, grade))
            if grade != _FREE and len(window) == _RUN:
                taken = [n for n, grade in window if grade == _UNRELATED]
                if len(taken) >= _NEARLY_ALL:
                    raise IdsReused(
                        f"the ids {prefix}{taken[0]} to {prefix}{taken[-1]}, and perhaps "
                        "more, are taken by unrelated documents; stopped before overwriting them. "
                        f"{_ADVICE}"
                    )

    def _grade(self, batch: list[Item]) -> list[int]:
        """What each row's id holds by then: an earlier record of this run, else a stored one."""
        grades = [_FREE] * len(batch)
        latest = {item.key: item.content for passed in self._passed for item in passed}
        first: dict[Key, int] = {}
        repeats = []
        for row, item in enumerate(batch):
            first.setdefault(item.key, row)
            if item.key in latest:
                repeats.append((row, latest[item.key]))
            latest[item.key] = item.content
        self._compare(batch, grades, repeats, self._features)
        if self._held:
            held = self._held.contents(list(first))
            self._compare(batch, grades, ((first[k], old) for k, old in held), self._features)
        keys = [key for key, row in first.items() if grades[row] == _FREE]
        with self._handle.database.reading() as connection:
            stored = documents.by_key(connection, self._index.values, keys)
            if last_old := settings.last_id_before_format_3(connection):
                stored = (
                    row
                    for row in stored
                    if row.id > last_old or not _is_read_again(row.value, batch[first[row.key]])
                )
            self._compare(
                batch, grades, ((first[r.key], r.value) for r in stored), self._index.read
            )
        if self._unrelated_key is None and _UNRELATED in grades:
            self._unrelated_key = batch[grades.index(_UNRELATED)].key
        return grades

    def _compare(
        self,
        batch: list[Item],
        grades: list[int],
        olds: Iterable[tuple[int, Any]],
        features_of: Callable[[Sequence[Any]], Features],
    ) -> None:
        def changed() -> Iterator[tuple[int, Any]]:
            for row, old in olds:
                grades[row] = _RELATED
                if old != batch[row].content:
                    yield row, old

        for page in paging.in_pages(changed()):
            rows, contents = zip(*page, strict=True)
            new = self._features([batch[row].content for row in rows])
            others = self._others(batch[rows[0]].key) if len(rows) == 1 else None
            far = unrelated(self._index, features_of(contents), new, others)
            for row, is_unrelated in zip(rows, far, strict=True):
                grades[row] = _UNRELATED if is_unrelated else _RELATED

    def _others(self, key: Key) -> Features | None:
        """A few of the latest documents, to stand in for a lone record's fellows."""
        with self._handle.database.reading() as connection:
            last = documents.last_id(connection)
            page = documents.page_after(connection, self._index.values, last - _RUN, last)
        values = [row.value for row in page if row.key != key]
        return self._index.read(values) if values else None

    def _features(self, contents: Sequence[Any]) -> Features:
        index = self._index
        return (
            index.read(contents)
            if index.settings.keep_content
            else index.hash_with_features(contents, [0] * len(contents))[1]
        )


def _is_read_again(old: Any, item: Item) -> bool:
    """Whether it is a stored text with more of it read, or less, than an earlier release read."""
    new = item.content
    if not (isinstance(old, str) and isinstance(new, str)) or old == new:
        return False
    return holds_all_of(new, old) or holds_all_of(old, new)


def _number(item: Item) -> tuple[str, int] | None:
    """(prefix, number), if the record's own id is a number."""
    prefix = prefix_of(item)
    digits = str(item.key)[len(prefix) :]
    return (prefix, int(digits)) if digits.isdecimal() and len(digits) < 19 else None
