"""Validating the keys and items that users pass in, and cutting streams of items into batches."""

import numbers
import reprlib
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from lshdb import scopes
from lshdb.errors import InvalidType, InvalidValue
from lshdb.model.history import History
from lshdb.model.meta import decode_meta, encode_meta, is_a_name
from lshdb.model.origins import PREFIXED, Origin, ReadItem
from lshdb.model.settings import Settings
from lshdb.results import Key
from lshdb.scopes import Tag
from lshdb.spaces.base import Stored
from lshdb.spaces.textual import check_text
from lshdb.util import limits
from lshdb.util.messages import Message

_FIRST_BATCH = 1_024
_PATIENCE = 5.0  # seconds after which a batch from a slow source is closed


class Payload(NamedTuple):
    """Extra data that accompanies an item until it has its verdict, and is never stored."""

    id_prefix: str | None = None  # the prefix added to the record's own id, if it is known
    raw: object = None  # the record as it was read, if it may have to be written to an output
    rank: float | None = None  # its value in the column that chooses the copy to keep
    position: int = 0  # its position in the input, for when items are judged in another order
    history: History | None = None


NO_PAYLOAD = Payload()


class Item(NamedTuple):
    """A document that passed every check, in the form in which it is stored."""

    key: Key
    content: Stored
    meta: str | None
    tag: Tag
    added_at: float | None = None
    """The time to record for the document. None means the time at which it is written."""

    payload: Payload = NO_PAYLOAD
    payload_bytes: int = 0

    origin: Origin | None = None
    """Where its key came from, if a reader generated it."""

    @property
    def dropped_at(self) -> float | None:
        """Return when a store dropped the record, or None if it is not a dropped record."""
        history = self.payload.history
        return history.dropped_at if history else None

    @property
    def is_dropped_edit(self) -> bool:
        """Return whether the record repeats its key on purpose, which is then not a conflict."""
        history = self.payload.history
        return history.is_edit if history else False

    @property
    def id_prefix(self) -> str:
        """Return the part of the key that comes before the record's own id.

        The origin's stem takes priority, because the store may have respelled a path in the prefix.
        """
        if self.origin and self.origin.style.startswith(PREFIXED):
            return self.origin.stem
        if self.payload.id_prefix is not None or self.origin:
            return self.payload.id_prefix or ""
        return str(self.key).rstrip("0123456789")  # a program's own key, such as "monday:7"


def check_key(key: Any) -> Key:
    if isinstance(key, str):
        return check_text("the key", key, limits.KEY)
    if type(key) is not int and (isinstance(key, bool) or not isinstance(key, numbers.Integral)):
        if is_a_name(key):
            return check_key(str(key))
        raise InvalidType(f"a key must be a str or an int, not {type(key).__name__}")
    if not -(2**63) <= int(key) < 2**63:
        raise InvalidValue("an integer key must fit in 64 signed bits; use a str")
    return int(key)


def make_item(settings: Settings, key: Any, content: Any, meta: Any = None, *rest: Any) -> Item:
    """Validate a key, content and meta as an `Item`. Its other fields, `rest`, are not checked."""
    try:
        checked, stored = check_key(key), settings.space.encode(content)
        encoded_meta = None if meta is None else encode_meta(meta)
        tag = scopes.required_tag(settings.scope, encoded_meta) if settings.scope.fields else 0
        return Item(checked, stored, encoded_meta, tag, *rest)
    except (InvalidType, InvalidValue) as error:
        raise with_key_in_message(key, error) from None


def with_key_in_message(key: object, error: InvalidType | InvalidValue) -> Exception:
    return type(error)(Message(f"key {_brief(key)}: ", error))


def revalidate(item: Item, old: Settings, new: Settings) -> Item:
    """Validate and encode the item again, after a retune has changed `old` settings to `new`."""
    fresh = make_item(new, item.key, old.space.decode(item.content), decode_meta(item.meta))
    return item._replace(content=fresh.content, tag=fresh.tag)


def contents_and_tags(items: Sequence[Item]) -> tuple[list[Stored], list[Tag]]:
    return [item.content for item in items], [item.tag for item in items]


def _brief(key: object) -> str:
    if isinstance(key, int) and key.bit_length() > 256:
        return f"of {key.bit_length()} bits"
    text = repr(key[:120]) if isinstance(key, str) else reprlib.repr(key)
    return text if len(text) <= 120 else text[:117] + "..."


def iterate(name: str, values: Any) -> Iterator[Any]:
    """Return an iterator over a collection, and reject a string that was passed in its place."""
    if not isinstance(values, str | bytes):
        try:
            return iter(values)  # type: ignore[no-any-return]
        except TypeError:
            pass
    raise InvalidType(f"{name} must be a list or another iterable, not {type(values).__name__}")


def read_items(settings: Settings, items: Any) -> Iterator[Item]:
    for item in items.items() if isinstance(items, Mapping) else iterate("items", items):
        if type(item) is Item:
            yield item
        elif type(item) is ReadItem:
            payload = Payload(history=item.history) if item.history else NO_PAYLOAD
            yield make_item(settings, *item, None, payload, 0, item.origin)
        elif (type(item) is tuple or _is_row(item)) and 2 <= len(item) <= 3:
            yield make_item(settings, *item)
        else:
            raise InvalidType(
                f"an item must be (key, content) or (key, content, meta), not {reprlib.repr(item)}"
                "; lshdb.read makes items of files, data frames and named columns"
            )


def _is_row(item: object) -> bool:
    return isinstance(item, Sequence) and not isinstance(item, str | bytes | bytearray)


class ItemStream(Iterator[Any]):
    """The iterator that `lshdb.read` returns, with what the guards must know about its source."""

    def __init__(
        self,
        items: Generator[Any, None, None],
        is_live: bool,
        preview: Callable[[], Iterator[Any]] | None,
        skipped: Callable[[], int],
    ) -> None:
        self._items, self.close = items, items.close
        self.is_live = is_live
        """Whether the source is a stream that cannot be read again."""
        self.preview = preview
        """Returns the first items of each file. It is None unless there are several files."""
        self.skipped = skipped
        """Returns the number of bad records that have been skipped so far."""

    def __next__(self) -> Any:
        return next(self._items)


class Interrupted(list[Item]):
    """A batch cut short by Ctrl-C or SystemExit. Asking for the next batch raises the exception."""


def batches(items: Iterable[Item], most: int, budget: int, growth: int = 2) -> Iterator[list[Item]]:
    """Yield batches of up to `most` items and about `budget` bytes.

    The batches start small, so that the first results come early. If the source fails or is
    interrupted, the items read so far are yielded before the error is raised.
    """
    source, count = iter(items), min(_FIRST_BATCH, most)
    while True:
        batch: list[Item] = []
        room, deadline = budget, time.monotonic() + _PATIENCE
        try:
            for item in source:
                batch.append(item)
                key, content, meta, _, _, _, extra, _ = item
                room -= key.__sizeof__() + content.__sizeof__() + meta.__sizeof__() + extra
                if len(batch) >= count or room <= 0 or time.monotonic() > deadline:
                    break
        except BaseException as error:
            if batch:
                yield batch if isinstance(error, Exception) else Interrupted(batch)
            raise
        if not batch:
            return
        yield batch
        count = min(count * growth, most)


def as_integer(key: Key) -> Key:
    """Convert a key such as "7" to an integer, and return any other key unchanged.

    The text must be exactly as Python prints the integer, which must fit in 64 signed bits.
    """
    text = str(key)
    if text.removeprefix("-").isdecimal() and len(text) < 21 and str(int(text)) == text:
        return int(text) if -(2**63) <= int(text) < 2**63 else key
    return key
