"""The guard against reused ids, which come from an input whose numbering restarts.

Tuesday's export, numbered from 0 as Monday's was, would overwrite Monday's documents. An edit
resembles the document that it replaces, and a reused id brings an unrelated one. If nine of ten
consecutive ids do so, the guard assumes that the numbering has restarted.
"""

import logging
import pickle
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache, partial
from itertools import chain, count
from typing import Any

import numpy as np

from lshdb.errors import BadStore, InvalidValue
from lshdb.index.base import Index
from lshdb.index.store_handle import Handle, make_index
from lshdb.model.items import Item
from lshdb.model.settings import RequestedSettings
from lshdb.results import Key
from lshdb.spaces import Exact
from lshdb.spaces.features import Features
from lshdb.spaces.jaccard import Jaccard
from lshdb.storage import integrity
from lshdb.storage.connections import Connection
from lshdb.storage.spill.temp_tables import HeldBatches, IdGrades
from lshdb.storage.tables import documents, saved_records, settings
from lshdb.util import paging
from lshdb.util.messages import Either, Message, Option, counted
from lshdb.util.ragged import Array
from lshdb.write.conflicts import Conflicts
from lshdb.write.dedupe import run
from lshdb.write.generated_keys import holds_all_of

log = logging.getLogger("lshdb")

_RUN, _NEARLY_ALL = 10, 9  # consecutive stored ids, and how many of them must be unrelated
_PATIENCE = 30.0  # seconds for which a stream's records are held back, since it may never end
# When the guard only warns, comparing every edit costs too much. After the first edits it compares
# a sample, which is enough because a restart brings many unrelated documents.
_ALWAYS_COMPARED, _SAMPLE_STEP = 256, 8
# An edit is unrelated if its distance exceeds this share of the typical distance between documents.
# Unrelated sets are about equally far apart, while vectors scatter and need a lower share.
_SHARE_FOR_SETS, _SHARE_FOR_VECTORS = 0.75, 0.5

# The grade of a record: its id holds nothing yet, related content, or unrelated content.
_FREE, _RELATED, _UNRELATED = range(3)

_USE_A_PREFIX = Either(
    python="If the ids restart, put a prefix, such as the day's date, before each key",
    command="If the ids restart, give --id-prefix, such as '{file}:', '{path}:' or the day's date",
)
_IF_EDITS = Message("if these are edits, give ", Option("on_conflict", "replace"))
_AFTER_A_STOP = Message(_USE_A_PREFIX, "; ", _IF_EDITS)
_AFTER_A_WARNING = Message(
    _USE_A_PREFIX,
    "; ",
    Either(python="on_conflict='check' stops a call whose ids restart", command=_IF_EDITS),
)


class IdsReused(InvalidValue):
    """The error that stops a call before its items overwrite unrelated documents."""


class IdReuseGuard:
    """A stage between the input and the writer, which checks each batch before it is stored."""

    def __init__(
        self, handle: Handle, index: Index, conflicts: Conflicts, workers: int = 1
    ) -> None:
        self._handle, self._index, self._saves_drops = handle, index, index.settings.keep_dropped
        if isinstance(index.space, Exact) and index.settings.keep_content:
            self._index = _text_index()  # an exact score cannot tell an edit from another text
        self._is_on, self._stops = conflicts.looks_for_reused_ids, conflicts.stops_at_reused_ids
        # With workers, the writer is one batch behind.
        self._passed: deque[list[Item]] = deque(maxlen=int(workers > 1))
        self._held_back: HeldBatches | None = None
        self._held_back_count = self._passed_count = 0
        self._grades: IdGrades | None = None
        self._unrelated_key: Key | None = None
        self._warned, self._changes = False, count()

    @property
    def is_holding(self) -> bool:
        """Return whether some batches have been read but not yet passed on to the writer."""
        return self._held_back_count > 0

    def watch(self, batches: Iterator[list[Item]], live: bool) -> Iterator[list[Item]]:
        """Pass the batches on, but warn or raise `IdsReused` before a batch that reuses ids."""
        if not self._is_on:
            return batches
        return self._stopping(batches, live) if self._stops else self._warning(batches)

    def check_single(self, item: Item) -> None:
        """Check the item of a single-document call.

        There is no run of ids to examine, so one unrelated document is enough to stop the call.
        These calls are often made in a loop, so an open store warns about them only once.
        """
        if self._stops and self._grade([item]) == [_UNRELATED]:
            cause = f"the id {item.key!r} is taken by an unrelated document"
            raise IdsReused(Message(cause, "; stopped before overwriting it. ", _AFTER_A_STOP))
        if self._is_on and not (self._stops or self._handle.has_warned_of_reused_ids):
            self._changes = self._handle.single_changes
            self._warn_if_unrelated([item])
            self._handle.has_warned_of_reused_ids |= self._warned

    def _warning(self, batches: Iterable[list[Item]]) -> Iterator[list[Item]]:
        for batch in batches:
            self._warn_if_unrelated(batch)
            yield self._pass(batch)
            del batch  # free it before the next batch is read

    def _warn_if_unrelated(self, batch: list[Item]) -> None:
        if not self._warned:
            with suppress(BadStore):  # a damaged document must not block its own replacement
                self._grade(batch)
            self._warn()

    def _stopping(self, batches: Iterator[list[Item]], live: bool) -> Iterator[list[Item]]:
        """Yield the batches, holding them on disk once an id would overwrite unrelated content.

        The other nine ids of that id's run may come anywhere later, so the rest of the input must
        be read before the held batches are released. A live stream may never end, so its batches
        are released after `_PATIENCE` seconds.
        """
        for batch in batches:
            grades = self._grade(batch)
            if any(grades[row] == _UNRELATED and _number(batch[row]) for row in range(len(batch))):
                self._hold_back(batch, grades)
                yield from self._when_cleared(batches, live)
            else:
                yield self._pass(batch)
            del batch

    def look_ahead(self, heads: Iterator[Item]) -> None:
        """Check the first items of several files for repeated numbering, before any is stored."""
        if (first := next(heads, None)) and _number(first):
            self._check_all(chain([first], heads))

    def survey(self, items: Iterator[Item]) -> None:
        """Check the whole input, which must not be empty, before any of it is stored."""
        if self._stops:
            self._check_all(items)
        elif self._is_on:
            for batch in run.in_batches(self._index, items):
                self._warn_if_unrelated(batch)
        self._warn()

    def _check_all(self, items: Iterator[Item]) -> None:
        for batch in run.in_batches(self._index, items):
            self._hold_back(batch, self._grade(batch))
        self._stop_at_a_run()

    def _when_cleared(self, batches: Iterator[list[Item]], live: bool) -> Iterator[list[Item]]:
        self._stop_at_a_run()
        deadline = time.monotonic() + _PATIENCE
        try:
            for number, batch in enumerate(batches, start=1):
                self._hold_back(batch, self._grade(batch))
                if live and time.monotonic() > deadline:
                    break
                if number.bit_count() == 1:  # only at powers of two, as each check reads all ids
                    self._stop_at_a_run()
        except IdsReused:
            raise
        except BaseException:
            # A stream cannot be read again, so its held batches are stored. A file's are not,
            # because the rest of the file may still show that its ids restart.
            if live:
                yield from self._let_go()
            raise
        yield from self._let_go()

    def _let_go(self) -> Iterator[list[Item]]:
        self._stop_at_a_run()
        held_back, self._held_back = self._held_back, None
        assert held_back
        for data in held_back.batches():
            self._held_back_count -= 1
            yield self._pass(pickle.loads(data))

    def _pass(self, batch: list[Item]) -> list[Item]:
        self._warn()
        self._passed.append(batch)
        self._passed_count += len(batch)
        return batch

    def _warn(self) -> None:
        if self._unrelated_key is not None and not self._warned:
            self._warned = True
            cause = f"the id {self._unrelated_key!r} has new content that is unrelated to the old. "
            log.warning(Message(cause, _AFTER_A_STOP if self._stops else _AFTER_A_WARNING))

    def _hold_back(self, batch: list[Item], grades: list[int]) -> None:
        self._held_back, self._grades = self._held_back or HeldBatches(), self._grades or IdGrades()
        numbered = [
            (item, n, g) for item, g in zip(batch, grades, strict=True) if (n := _number(item))
        ]
        self._held_back.add(
            pickle.dumps(batch), ((item.key, item.content) for item, *_ in numbered)
        )
        self._held_back_count += 1
        self._grades.add((*number, grade) for _, number, grade in numbered)

    def _stop_at_a_run(self) -> None:
        """Raise `IdsReused` if nine of ten consecutive ids hold unrelated documents.

        An id that holds nothing does not break the run, because its earlier record may have been
        dropped as a duplicate.
        """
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
                    ids = f"the ids {prefix}{taken[0]} to {prefix}{taken[-1]}, and perhaps more,"
                    cause = " are taken by unrelated documents; stopped before overwriting them. "
                    raise IdsReused(Message(ids, cause, _AFTER_A_STOP, self._what_was_stored()))

    def _what_was_stored(self) -> Either:
        """Return a note for Python callers on how many items this call has already written.

        The command adds a note of its own instead, because it can undo its additions.
        """
        stored = (
            f". This call has already written {counted(self._passed_count, 'item')}, which under a "
            "prefix would be duplicates of themselves"
        )
        return Either(python=stored if self._passed_count else "")

    def _grade(self, batch: list[Item]) -> list[int]:
        self._handle.database.require_writable()
        with self._handle.database.reading() as connection, integrity.any_text(connection):
            grades = self._grades_in(connection, batch)
        if _UNRELATED in grades:
            grades = [_FREE if i.is_dropped_edit else g for i, g in zip(batch, grades, strict=True)]
        if self._unrelated_key is None and _UNRELATED in grades:
            self._unrelated_key = batch[grades.index(_UNRELATED)].key
        return grades

    def _grades_in(self, connection: Connection, batch: list[Item]) -> list[int]:
        """Grade each row against its id's content from earlier in this run, or else the store's.

        The store's content for an id is its document, or else its saved record.
        """
        grades = [_FREE] * len(batch)
        compare = partial(self._compare, connection, batch, grades)
        first = {batch[row].key: row for row in reversed(range(len(batch)))}
        if len(first) < len(batch) or self._passed:
            compare(self._repeats(batch), self._features)
        if self._held_back:
            earlier = self._held_back.contents(list(first))
            compare(((first[k], old) for k, old in earlier), self._features)
        keys = [key for key, row in reversed(first.items()) if grades[row] == _FREE]
        stored = documents.by_key(connection, self._index.values, keys)
        if last_old := settings.last_id_before_format_3(connection):
            stored = (
                row
                for row in stored
                if row.id > last_old or not _is_read_again(row.value, batch[first[row.key]])
            )
        compare(((first[r.key], r.value) for r in stored), self._index.read)
        if self._saves_drops:
            keys = [key for key in keys if grades[first[key]] == _FREE]
            saved = saved_records.by_key(connection, keys)
            compare(((first[r.key], r.content) for r in saved), self._index.read)
        return grades

    def _repeats(self, batch: list[Item]) -> Iterator[tuple[int, Any]]:
        """Yield (row, earlier content) for each key whose earlier item may not be stored yet."""
        latest = {item.key: item.content for passed in self._passed for item in passed}
        for row, item in enumerate(batch):
            if item.key in latest:
                yield row, latest[item.key]
            latest[item.key] = item.content

    def _compare(
        self,
        connection: Connection,
        batch: list[Item],
        grades: list[int],
        olds: Iterable[tuple[int, Any]],
        features_of: Callable[[Sequence[Any]], Features],
    ) -> None:
        def changed() -> Iterator[tuple[int, Any]]:
            for row, old in olds:
                grades[row] = _RELATED
                if old != batch[row].content and self._is_sampled():
                    yield row, old

        for page in paging.in_pages(changed()):
            rows, contents = zip(*page, strict=True)
            new = self._features([batch[row].content for row in rows])
            others = partial(self._others, connection, batch[rows[0]].key)
            far = _are_unrelated(self._index, features_of(contents), new, others)
            for row, is_unrelated in zip(rows, far, strict=True):
                grades[row] = _UNRELATED if is_unrelated else _RELATED

    def _is_sampled(self) -> bool:
        number = next(self._changes)
        return self._stops or number < _ALWAYS_COMPARED or number % _SAMPLE_STEP == 0

    def _others(self, connection: Connection, key: Key) -> Features | None:
        """Return the features of a few recent documents, as a baseline for a lone record."""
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


@cache
def _text_index() -> Index:
    return make_index(RequestedSettings().resolve())


def _is_read_again(old: Any, item: Item) -> bool:
    """Return whether the item is the stored text with more or less of it extracted.

    Earlier releases extracted a different amount of text from some records.
    """
    new = item.content
    if not (isinstance(old, str) and isinstance(new, str)) or old == new:
        return False
    return holds_all_of(new, old) or holds_all_of(old, new)


def _number(item: Item) -> tuple[str, int] | None:
    """Return (prefix, number) if the record's own id is a number, and otherwise None."""
    prefix = item.id_prefix
    digits = str(item.key)[len(prefix) :]
    return (prefix, int(digits)) if digits.isdecimal() and len(digits) < 19 else None


def _are_unrelated(
    index: Index, old: Features, new: Features, others: Callable[[], Features | None]
) -> Array:
    """Return a mask of the `new[n]` that are hardly closer to `old[n]` than to the rest of `old`.

    This baseline comes from the data, so it also works for records that share a template. If there
    is only one pair, `others` returns documents to use in place of the rest of `old`.
    """
    measure, rows, threshold = index.measure, np.arange(len(new)), index.settings.threshold

    def gaps(scores: Array) -> Array:
        return scores if measure.is_distance else 1 - scores

    scores = measure.paired(new, rows, old, rows)
    far: Array = new.sizes + old.sizes > 0
    if threshold is not None:
        far &= ~measure.meets(scores, threshold)
    if not far.any():
        return far
    if len(rows) > 1:
        usual = np.median(gaps(measure.paired(new, rows, old, np.roll(rows, 1))))
    elif (stand_ins := others()) is not None:
        usual = np.median(gaps(measure.cross(new, stand_ins)))
    else:
        usual = gaps(np.zeros(1))[0]
    share = _SHARE_FOR_SETS if isinstance(index.space, Jaccard) else _SHARE_FOR_VECTORS
    far &= gaps(scores) > share * usual
    return far
