"""`lshdb.read`. The readers are imported when it is called."""

import codecs
from collections.abc import Generator, Iterable, Iterator, Sized
from numbers import Integral
from typing import Any

from lshdb.errors import InvalidType, InvalidValue
from lshdb.model.items import ItemStream
from lshdb.model.origins import ReadItem
from lshdb.model.settings import RequestedSettings
from lshdb.results import Key, Meta
from lshdb.spaces import Hamming, Space
from lshdb.util import validation


def read(
    source: Any,
    *,
    key: str | Iterable[str] | None = None,
    content: str | Iterable[str] | None = None,
    meta: str | Iterable[str] = (),
    space: Space | None = None,
    format: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    header: bool | None = None,
    quotes: bool | None = None,
    hashes: str | None = None,
    html: bool = False,
    keys: str | None = None,
    table: str | None = None,
    query: str | None = None,
    sheet: str | None = None,
    glob: str | Iterable[str] | None = None,
    skip_bad: bool = False,
) -> Iterator[tuple[Key, Any, Meta | None]]:
    """Items from paths, a data frame, an Arrow table, a cursor, or any iterable of mappings.

    `key`, `content` and `meta` name columns, and the usual names are detected automatically.
    `space` is the store's, unless that is text. The others are the command line's flags of the
    same names. Several columns in `key` are joined into one key, and several patterns in `glob`
    are combined.

    Pass the items to a store as they are. It can then recognise a file whose path is spelled in
    another way, and keep apart two files that would get the same key. Its guards then also know
    whether the source can be read again, and whether bad records were skipped.
    """
    from lshdb.formats import detect
    from lshdb.formats.context import ReadOptions
    from lshdb.formats.fields.entries import Entry
    from lshdb.formats.fields.hashes import unsigned
    from lshdb.formats.readers import python_objects

    RequestedSettings(space)
    _check_words(format, detect.FORMATS, "format")
    _check_words(hashes, ("hex", "decimal"), "hashes")
    options = ReadOptions(
        skip_bad=validation.flag("skip_bad", skip_bad),
        id=column_names("key", [key] if isinstance(key, tuple) else key),
        text=column_names("content", content),
        meta=column_names("meta", meta),
        format=format,
        encoding=_codec(encoding),
        delimiter=_delimiter(delimiter),
        header=None if header is None else validation.flag("header", header),
        quotes=None if quotes is None else validation.flag("quotes", quotes),
        hashes=hashes,
        html=validation.flag("html", html),
        keys=None if keys is None else str(validation.path(keys)),
        table=table,
        query=query,
        sheet=sheet,
        glob=_patterns(glob),
    )
    if table and query:
        raise InvalidValue("give table or query, not both")
    with python_objects.for_python():
        kind = space.content_kind() if space else None
        pipeline, entries = python_objects.entries(source, options, kind)

    def item_of(entry: Entry) -> tuple[Key, Any, Meta | None]:
        content = (
            unsigned(entry.content, space.bits) if isinstance(space, Hamming) else entry.content
        )
        item = entry.key, content, entry.meta
        if entry.origin:
            item = ReadItem(item)
            item.origin = entry.origin
        return item

    def items() -> Generator[tuple[Key, Any, Meta | None], None, None]:
        with python_objects.for_python():
            yield from map(item_of, entries)

    def preview() -> Iterator[tuple[Key, Any, Meta | None]]:
        return (item_of(entry) for _, entry in pipeline.heads())

    is_live = pipeline.is_live if pipeline.names else not isinstance(source, Sized)
    is_several = len(pipeline.inputs) > 1
    return ItemStream(items(), is_live, preview if is_several else None, lambda: pipeline.skipped)


def column_names(argument: str, names: Any) -> tuple[str, ...]:
    """A data frame's may be numbers, or in a list tuples."""
    names = () if names is None else names
    listed = [names] if isinstance(names, str) or not isinstance(names, Iterable) else list(names)
    if not all(isinstance(name, str | Integral | tuple) for name in listed):
        raise InvalidType(f"{argument} must name columns, by their names")
    return tuple(map(str, listed))


def _patterns(glob: Any) -> tuple[str, ...]:
    listed = tuple(glob) if isinstance(glob, Iterable) and not isinstance(glob, str) else (glob,)
    if glob is not None and not all(isinstance(pattern, str) for pattern in listed):
        raise InvalidType("glob must be a pattern such as '*.txt', or a list of patterns")
    return () if glob is None else listed


def _check_words(value: object, words: tuple[str, ...], name: str) -> None:
    if value is not None and value not in words:
        raise InvalidValue(f"{name} must be one of {', '.join(map(repr, words))}, not {value!r}")


def _codec(name: Any) -> str | None:
    if name is None:
        return None
    try:
        "a".encode(name)
    except (LookupError, TypeError):
        raise InvalidValue(f"{name!r} is not a text encoding") from None
    return codecs.lookup(name).name


def _delimiter(text: Any) -> str | None:
    if text in (None, "::") or (isinstance(text, str) and len(text) == 1 and text not in '"\r\n'):
        return text  # type: ignore[no-any-return]
    raise InvalidValue(f"delimiter must be one character, not {text!r}")
