"""The ranks for `keep=`, by which the best of several copies is chosen."""

import math
import numbers
import reprlib
import struct
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from itertools import count
from typing import Any

import numpy as np

from lshdb.choices import Keep
from lshdb.errors import InvalidType
from lshdb.model.items import Item, with_key_in_message
from lshdb.model.meta import decode_meta, is_missing
from lshdb.spaces.base import Space
from lshdb.util import validation

Rank = Callable[[Item], float | bytes | None]
"""A function that ranks an item. The highest rank wins, ties go to the first, and None is last."""

_MICROSECOND = timedelta(microseconds=1)


def rank_for(keep: Any, space: Space) -> Rank | None:
    """Return the rank function for `keep`, or None if the items are judged in input order."""
    if callable(keep):
        return _RankByFunction(keep, space)
    if validation.choice("keep, unless it is a function,", keep, Keep) == "longest":
        is_text = space.content_kind() == "text"
        return lambda item: len(item.content if is_text else space.decode(item.content))
    places = count()
    return (lambda item: next(places)) if keep == "last" else None


class _RankByFunction:
    """A `Rank` that calls the user's `keep` function.

    The ranks are sorted on disk, so each result is encoded as bytes that sort in the same order as
    the values.
    """

    def __init__(self, function: Callable[[Any, Any, Any], Any], space: Space) -> None:
        self._function, self._space = function, space
        self._kinds: dict[tuple[int, ...], str] = {}  # by position inside nested tuples

    def __call__(self, item: Item) -> bytes:
        value = self._function(item.key, self._space.decode(item.content), decode_meta(item.meta))
        try:
            return self._encode(value, ())
        except InvalidType as error:
            raise with_key_in_message(item.key, error) from None

    def _encode(self, value: Any, position: tuple[int, ...]) -> bytes:
        # The end of a tuple is 0, a missing value 1 and any other value 2, so they sort that way.
        if value is None or is_missing(value):
            return b"\1"
        if isinstance(value, tuple | list):
            parts = [self._encode(part, (*position, n)) for n, part in enumerate(value)]
            kind, encoded = "a tuple", b"".join(parts) + b"\0"
        else:
            kind, encoded = _encode_scalar(value)
        if (earlier := self._kinds.setdefault(position, kind)) != kind:
            raise InvalidType(f"keep gave {kind}, which cannot be compared with {earlier}")
        return b"\2" + encoded


def _encode_scalar(value: Any) -> tuple[str, bytes]:
    """Return the kind of the value, in words, and bytes that sort like values of that kind."""
    if isinstance(value, str):
        return "a text", value.encode(errors="surrogatepass").replace(b"\0", b"\0\1") + b"\0\0"
    if isinstance(value, date | np.datetime64):
        return "a date", _encode_number(_nanoseconds(_since_1970(value)))
    if isinstance(value, timedelta | np.timedelta64):
        return "a duration", _encode_number(_nanoseconds(value))
    if isinstance(value, numbers.Real | Decimal | np.bool_):
        return "a number", _encode_number(value)
    raise InvalidType(
        f"keep must give a number, a date, a text, a tuple of those or None, "
        f"not {reprlib.repr(value)}"
    )


def _since_1970(moment: date | np.datetime64) -> Any:
    if isinstance(moment, np.datetime64):
        return moment - np.datetime64("1970-01-01")
    if not isinstance(moment, datetime):
        return moment - date(1970, 1, 1)
    return moment - datetime(1970, 1, 1, tzinfo=moment.tzinfo and UTC)


def _nanoseconds(duration: Any) -> int:
    """Return a duration in nanoseconds, since NumPy and pandas are finer than microseconds."""
    if isinstance(duration, np.timedelta64):
        whole = duration.astype("m8[us]")
        rest = (duration - whole).astype("m8[ns]") if np.can_cast(whole, duration.dtype) else 0
        return 1_000 * int(whole.astype(np.int64)) + int(np.int64(rest))
    return 1_000 * int(duration // _MICROSECOND) + getattr(duration, "nanoseconds", 0)


def _encode_number(number: Any) -> bytes:
    """Encode a number as sortable bytes: the nearest float, followed by the remainder.

    The remainder keeps large integers apart, such as times in nanoseconds.
    """
    try:
        nearest = float(number)
    except OverflowError:
        nearest = math.inf if number > 0 else -math.inf
    is_whole = isinstance(number, numbers.Integral) and math.isfinite(nearest)
    encoded = b""
    for part in (nearest, int(number) - int(nearest) if is_whole else 0):
        (bits,) = struct.unpack(">Q", struct.pack(">d", part + 0.0))  # adding 0 turns −0 into 0
        encoded += (bits ^ (2**64 - 1 if bits >> 63 else 2**63)).to_bytes(8)
    return encoded
