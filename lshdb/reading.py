"""`lshdb.read`, which turns files, data frames and database rows into items for a store.

The readers are imported only when `read` is called, so that `import lshdb` stays fast.
"""

import codecs
from collections.abc import Generator, Iterable, Iterator, Sized
from numbers import Integral
from typing import Any

from lshdb.errors import InvalidType, InvalidValue
from lshdb.model.items import ItemStream
from lshdb.model.origins import ReadItem
from lshdb.results import Key, Meta
from lshdb.spaces import Hamming, Space
from lshdb.spaces.base import space_or_none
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
    """Read files, a data frame or database rows as items that a store accepts.

    Pass the result to `Store.add_many`, `Store.dedupe`, `Store.sync` or `Store.filter`. Files are
    read as the command line reads them, and their format is detected automatically. Records are
    read as you iterate, so an error in a record is raised then, and not by `read` itself.

    Pass the result to the store unchanged, without unpacking it or converting it to a list. The
    store can then recognise a file whose path is spelled differently than before, and keep apart
    two files that would get the same key. It also knows whether the source can be read again,
    which matters to `on_conflict="check"`, and whether bad records were skipped, which matters to
    `Store.sync`. From an export, it learns which records were dropped or kept apart.

    Keys that come from files are strings, except that an export of a store keeps its integer keys.
    Keys that come from a data frame, a cursor or mappings keep their type. If there is no id
    column, a record's key is generated from its number, counting from 1, and a digest of its
    content. A file that is a single document gets its path as its key, relative to the folder that
    holds all the inputs.

    Args:
        source: What to read. It can be a path to a file, folder or archive, a pattern such as
            `"shards/*.jsonl"`, or a list of paths and patterns. It can be a pandas or Polars frame
            or series, an Arrow table, or a Hugging Face `Dataset`. It can also be a database
            cursor or result, or any iterable of mappings or named tuples.
        key: The column that holds the key, or a list of columns whose values are joined with a
            vertical bar. A tuple is taken as the name of one column. By default, a column named
            `id` or `key` is used, or a table's primary key. A pandas index that has a name counts
            as a column, and is the key if there is no other id column.
        content: The column that holds the content, or a list of columns whose texts are joined
            with a space. By default, a column with a usual name is used, such as `text`, `content`
            or `body`.
        meta: A column, or a list of columns, to keep as each document's meta. By default, an
            object in a column named `meta` is used, if there is one.
        space: The space of the store that will receive the items. It tells the reader what kind of
            content to look for, such as vectors or sets. You can leave it out for text.
        format: The format of the files, if it should not be detected: "jsonl", "json", "csv",
            "tsv", "lines" (one document per line), "rows" (a key and one item of its set per
            line), "text" (one document per file), "parquet", "arrow", "xlsx" or "npy".
        encoding: The text encoding of the files, such as "cp1252". UTF-8 and UTF-16 are detected.
        delimiter: The character between the cells of a row, or "::". By default it is detected.
        header: Whether the first row holds the column names. By default this is detected.
        quotes: Whether double quotes enclose the cells of a CSV or TSV file. Pass False if quotes
            are ordinary characters in the file.
        hashes: For a `Hamming` space, whether the hashes are written in "hex" or "decimal". It is
            needed only if their digits could be either.
        html: Treat each content as HTML, and use only its main text.
        keys: For a `.npy` file, the path of a text file that has the key of each row, one per line.
        table: The table to read from an SQLite file. It is not needed if there is only one table.
        query: A SELECT statement to run on an SQLite file, instead of reading a `table`.
        sheet: The name of the sheet to read from an Excel workbook. By default, the first visible
            sheet that has data is read.
        glob: A pattern such as `"*.txt"`, or a list of patterns. In folders and archives, only the
            files whose name or path matches one of the patterns are read.
        skip_bad: Skip the records that cannot be read, with a warning, instead of raising an error.
            The store can still refuse a record that was read, such as a vector of the wrong length.
            To `Store.sync` a skipped record looks like a deleted document, so see `max_removed`.

    Returns:
        An iterator of `(key, content, meta)` tuples, which can be consumed once. The meta is None
        for a record that has no meta.

    Raises:
        InvalidType: `source` or another argument has the wrong type, or a row has no column names.
        InvalidValue: An argument has an unusable value, both `table` and `query` were passed, a
            column is missing, or a record is bad and `skip_bad` is false.
        StoreNotFound: A path does not exist, or a pattern matches no file. This error is also a
            `FileNotFoundError`.
        StorageError: A file cannot be read.
        MissingExtra: The format needs an optional library that is not installed.

    Example:
        >>> rows = [
        ...     {"id": 1, "title": "The bridge closes in March", "source": "wire"},
        ...     {"id": 2, "title": "the bridge closes in March!", "source": "blog"},
        ... ]
        >>> next(lshdb.read(rows, content="title", meta="source"))
        (1, 'The bridge closes in March', {'source': 'wire'})
        >>> with lshdb.open(":memory:") as store:
        ...     verdicts = store.dedupe(lshdb.read(rows, content="title"))
        >>> [verdict.duplicate_of for verdict in verdicts]
        [None, 1]
    """
    from lshdb.formats import detect
    from lshdb.formats.context import ReadOptions
    from lshdb.formats.fields.entries import Entry
    from lshdb.formats.fields.hashes import unsigned
    from lshdb.formats.readers import python_objects

    space = space_or_none(space)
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
        table=_text("table", table),
        query=_text("query", query),
        sheet=_text("sheet", sheet),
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
        if entry.origin or entry.history:
            item = ReadItem(item)
            item.origin, item.history = entry.origin, entry.history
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
    """Convert an argument that names one column or several to a tuple of strings.

    The columns of a data frame can also be named by integers or by tuples. A tuple counts as one
    name only when it is inside a list.
    """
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


def _text(name: str, value: object) -> str | None:
    if value is None or isinstance(value, str):
        return value
    raise InvalidType(f"{name} must be a string, not {type(value).__name__}")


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
