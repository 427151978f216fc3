"""Flags that several commands share, and the settings and values that they stand for."""

import codecs
import dataclasses
import glob
import json
import os
import re
import sys
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, TypeVar, get_args

import click

from lshdb.choices import Durability, Planes, Unit
from lshdb.cli.flag_names import for_the_command
from lshdb.cli.terminal import warn
from lshdb.errors import InvalidType, InvalidValue
from lshdb.formats.writers.atomic import refuse_store
from lshdb.model.meta import same_json
from lshdb.model.settings import RequestedSettings
from lshdb.spaces import Space
from lshdb.store import Store
from lshdb.util import limits

Command = TypeVar("Command", bound=Callable[..., Any])

_SHELL_EXPANDS = sys.platform != "win32"
_UNITS = {"s": "seconds", "m": "minutes", "h": "hours", "d": "days", "w": "weeks"}


def together(*decorators: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def apply(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def one_of(literal: object) -> click.Choice[str]:
    return click.Choice(get_args(literal))


def once(
    *flags: str, convert: Callable[[Any], Any] | None = None, **attributes: Any
) -> Callable[[Command], Command]:
    """Create an option that accepts only one value, such as an input, a column or a condition.

    If such an option were repeated, Click would keep the last value and silently drop the others.
    """

    def only(context: click.Context, parameter: click.Parameter, values: tuple[Any, ...]) -> Any:
        if len(set(values)) > 1:
            raise click.UsageError(f"give {parameter.opts[-1]} only once")
        return None if not values else convert(values[0]) if convert else values[0]

    return click.option(*flags, multiple=True, callback=only, **attributes)


def patterns(context: click.Context, parameter: click.Parameter, names: tuple[Any, ...]) -> Any:
    """Expand `~` and wildcards in file names on Windows, where the shell does not."""
    if _SHELL_EXPANDS:
        return names
    found: list[Any] = []
    for name in names:
        whole = os.path.expanduser(name)
        matches = [] if os.path.exists(whole) else sorted(glob.glob(whole, recursive=True))
        found += map(type(name), matches or [whole])
    return tuple(found)


def any_file(context: click.Context, parameter: click.Parameter, start: str) -> Any:
    """Tell the shell to complete this parameter with file names."""
    return click.Path().shell_complete(context, parameter, start)


def input_names(context: click.Context, parameter: click.Parameter, names: tuple[str, ...]) -> Any:
    """Expand only `~`. The readers expand wildcards themselves, by the rules for folders."""
    return tuple(map(_at_home, names))


_A_FILE: dict[str, Any] = {"metavar": "FILE", "shell_complete": any_file}


def _at_home(name: str) -> str:
    return name if _SHELL_EXPANDS else os.path.expanduser(name)


def file(*flags: str, **attributes: Any) -> Callable[[Command], Command]:
    """Create an option that names a file to write."""

    def expand(context: click.Context, parameter: click.Parameter, name: str | None) -> str | None:
        return name and _at_home(name)

    return click.option(*flags, callback=expand, **_A_FILE, **attributes)


def input_file(*flags: str, **attributes: Any) -> Callable[[Command], Command]:
    """Create an option that names one file to read."""
    return once(*flags, convert=_at_home, **_A_FILE, **attributes)


def input_files(*flags: str, **attributes: Any) -> Callable[[Command], Command]:
    """Create a repeatable option that names files to read. Its value is None if it is absent."""

    def expand(context: click.Context, parameter: click.Parameter, names: tuple[str, ...]) -> Any:
        return tuple(map(_at_home, names)) or None

    return click.option(*flags, multiple=True, callback=expand, **_A_FILE, **attributes)


def _encoding(context: click.Context, parameter: click.Parameter, name: str | None) -> str | None:
    try:
        if name:
            "a".encode(name)
            return codecs.lookup(name).name
    except LookupError:
        raise click.BadParameter(f"{name!r} is not a text encoding") from None
    return None


def conditions(context: click.Context, parameter: click.Parameter, terms: tuple[str, ...]) -> Any:
    where: dict[str, Any] = {}
    for term in terms:
        name, equals, text = term.partition("=")
        if not equals:
            raise click.BadParameter("write it as NAME=VALUE")
        try:
            value = json.loads(text) if name.endswith(":") else text
        except ValueError:
            raise click.BadParameter(f"{text!r} is not JSON") from None
        name = name.removesuffix(":")
        if name in where and not same_json(where[name], value):
            raise click.BadParameter(
                f"all conditions must hold at once, so {name!r} can have only one value; "
                "run the command once for each value"
            )
        where[name] = value
    return where or None


def _style(context: click.Context, parameter: click.Parameter, chosen: bool) -> None:
    if chosen and context.params.get("style"):
        raise click.UsageError("give --json or --csv, not both")
    context.params["style"] = parameter.name if chosen else context.params.get("style")


def formats(json_help: str, csv_help: str) -> Callable[[Command], Command]:
    """Create `--json` and `--csv`, which reach the command as its parameter `style`."""
    flag: dict[str, Any] = {"is_flag": True, "expose_value": False, "callback": _style}
    return together(
        click.option("--json", help=json_help, **flag),
        click.option("--csv", help=csv_help, **flag),
    )


def threshold(if_looser: str) -> Callable[[Command], Command]:
    """Create `--threshold` for a search. `if_looser` tells the user what a looser value does."""
    return click.option(
        "--threshold",
        type=float,
        help="The lowest similarity, or the greatest distance, that counts as a match. "
        f"The default is the store's threshold. {if_looser}",
    )


def passages(help: str) -> Callable[[Command], Command]:
    return click.option(
        "--passages", type=click.IntRange(0, limits.PASSAGE), metavar="N", help=help
    )


def scope(help: str) -> Callable[[Command], Command]:
    return click.option(
        "--scope",
        metavar="COLUMN",
        multiple=True,
        callback=lambda context, parameter, names: names or None,
        help=help,
    )


store = click.argument("path", metavar="STORE", type=click.Path(path_type=Path))
style = formats(
    "Print the results as JSON Lines, with one object on each line.",
    "Print the results as CSV, with a header row.",
)
threshold_or_scan = threshold(
    "A looser threshold than the store's scans every document, which is slower."
)
encoding = click.option(
    "--encoding",
    callback=_encoding,
    metavar="NAME",
    help="The text encoding of the files that are read, such as cp1252. By default, UTF-8 and "
    "UTF-16 are detected automatically.",
)
where = click.option(
    "--where",
    multiple=True,
    callback=conditions,
    metavar="NAME=TEXT",
    help="Select only the documents whose meta field NAME equals TEXT, as in lang=en. For a value "
    "that is not text, write NAME:=JSON, as in year:=2026. Repeat the option to require "
    "several fields.",
)
timeout = click.option(
    "--timeout",
    type=click.FloatRange(0),
    default=30.0,
    metavar="SECONDS",
    help="How long to wait for another process that is writing to the store. The default is 30 "
    "seconds.",
)
banding = together(
    click.option(
        "--threshold",
        type=float,
        help="The score at which two documents match: the lowest similarity, or the greatest "
        "distance. The default is 0.8 for text, sets and bags, 0.6 for records, 0.9 for "
        "cosine and 1 for exact. The euclidean, manhattan and hamming spaces require a "
        "threshold, and for points it is optional.",
    ),
    click.option(
        "--recall",
        type=float,
        help="The probability of finding a pair whose score is exactly at the threshold. Closer "
        "pairs are found more reliably. The default is 0.99.",
    ),
    click.option(
        "--bands",
        type=int,
        help="The number of bands in a document's signature. More bands find more matches, but "
        "take more time and disk space. By default, lshdb chooses the number from the "
        "threshold and the recall.",
    ),
    click.option(
        "--rows",
        type=int,
        help="The number of hashes in each band. More rows mean fewer candidates to verify, but "
        "need more bands for the same recall. By default, lshdb chooses the number from the "
        "threshold and the recall.",
    ),
)
space = together(
    click.option(
        "--space",
        "kind",
        type=click.Choice(sorted(Space.kinds)),
        help="What the content is and how it is compared. Use text for prose, records for names "
        "and addresses, exact for identical texts, sets for lists of items, bags for "
        "weighted items, cosine for embeddings, euclidean or manhattan for measurements, "
        "hamming for image hashes, and points for coordinates. The default is text.",
    ),
    click.option(
        "--unit",
        type=one_of(Unit),
        help="The unit that text is split into: word for words without punctuation, token for "
        "whatever lies between spaces, or char for characters. The default is word.",
    ),
    click.option(
        "--size",
        type=int,
        help="The number of consecutive units in a shingle. Two texts are scored by the shingles "
        "that they share. The default is 3.",
    ),
    click.option(
        "--casefold/--no-casefold",
        default=None,
        help="Ignore the difference between upper and lower case. By default, this is on in the "
        "text space and off in the exact space.",
    ),
    click.option(
        "--weighted/--no-weighted",
        default=None,
        help="Count a shingle as often as it occurs in a text, instead of once. This is off by "
        "default.",
    ),
    click.option(
        "--fold-accents/--no-fold-accents",
        default=None,
        help="Ignore accents, so that é equals e. This is off by default.",
    ),
    click.option(
        "--symbols/--no-symbols",
        default=None,
        help="Count each operator, symbol and emoji as a word, which suits source code and short "
        "posts. This is off by default.",
    ),
    click.option(
        "--match-numbers/--no-match-numbers",
        default=None,
        help="Do not let two texts match if each has a number that the other lacks, as two "
        "invoices do. By default, this is off in the text space and on in the records space.",
    ),
    input_files(
        "--ignore",
        help="Leave the texts in FILE, such as a footer, out of every comparison. FILE has one "
        "text on each line. Repeat the option to read several files.",
    ),
    click.option(
        "--strict-ignore/--no-strict-ignore",
        default=None,
        help="If more than a quarter of a document is ignored, let it match only documents in "
        "which the same words were ignored. This is off by default, but --ignore-common "
        "turns it on.",
    ),
    click.option(
        "--dim",
        type=int,
        help="The number of dimensions of each vector. By default, it is taken from the first "
        "record.",
    ),
    click.option(
        "--bits",
        type=int,
        help="The number of bits in each hash, for the hamming space. By default, it is taken "
        "from the first record, and an integer counts as 64 bits.",
    ),
    click.option(
        "--planes",
        type=one_of(Planes),
        help="How the cosine space draws its random hyperplanes. The sign planes hold only +1 and "
        "-1, and reach the stated recall only for dense vectors with many dimensions. The "
        "default is gaussian.",
    ),
    click.option(
        "--width",
        type=float,
        help="The width of the cells into which the euclidean and manhattan spaces hash vectors. "
        "The default is 4 times the threshold for euclidean, and 8 times for manhattan.",
    ),
)


def keep_dropped(help: str) -> Callable[[Command], Command]:
    return click.option("--keep-dropped/--no-keep-dropped", default=None, help=help)


creation = together(
    click.option(
        "--seed",
        type=int,
        help="The random seed that selects the hash functions. The default is 1.",
    ),
    click.option(
        "--keep-content/--no-keep-content",
        default=None,
        help="Store each document's content, so that scores are exact. Without the content, the "
        "store is smaller, but scores are estimates, and you cannot use retune, export, passages, "
        "topics, boilerplate, --rerank or --match-numbers. This is on by default.",
    ),
    keep_dropped(
        "Save the content and meta of the records that dedupe drops, so that `lshdb restore` can "
        "bring them back. If a kept document is removed or edited, its copies are then judged "
        "again. This is off by default."
    ),
    passages(
        "Also build an index of every run of N words, which speeds up the passages and filter "
        "commands. The index does not change what dedupe drops. The default is 0, which builds "
        "no index."
    ),
    scope(
        "Let records match only if they have the same value in this column, such as a tenant or "
        "a year. The column is stored in the meta. Repeat the option to require several equal "
        "columns. By default, any two records can match."
    ),
    click.option(
        "--durability",
        type=one_of(Durability),
        default="full",
        help="How safely commits are written. With full, each commit is synced to the disk. With "
        "normal, writing is faster, but a power cut may undo the last commits. The default "
        "is full.",
    ),
    timeout,
)
_SPACE_FLAGS = {field.name for kind in Space.kinds.values() for field in dataclasses.fields(kind)}


def refuse_shared_stdout(style: str | None, outputs: Sequence[str | None]) -> None:
    if style and "-" in outputs:
        raise click.UsageError(f"--{style} and an output of - would share standard output")


def with_ignored(flags: dict[str, Any], store: Path | None) -> dict[str, Any]:
    """Return the flags, with the file names of `--ignore` replaced by the files' lines."""
    if flags.get("ignore") is None:
        return flags
    texts = (read_file(name, None, store) for name in flags["ignore"])
    return flags | {"ignore": [line for text in texts for line in text.splitlines()]}


def space_from(flags: dict[str, Any], present: Space | None, **inferred: Any) -> Space | None:
    """Return the space that the flags describe, taking omitted settings from `present`."""
    given = {name: flags[name] for name in _SPACE_FLAGS if flags.get(name) is not None}
    if not given and not flags["kind"]:
        return present
    base = present.describe() if present else {"kind": "text"}
    kind = flags["kind"] or base["kind"]
    fields = {field.name for field in dataclasses.fields(Space.kinds[kind])}
    if strays := sorted(given.keys() - fields):
        raise click.UsageError(
            f"--{strays[0].replace('_', '-')} does not apply to the {kind} space"
        )
    kept = base if kind == base["kind"] else {}
    known = {name: value for name, value in inferred.items() if name in fields}
    described = known | kept | given
    for size in fields & {"dim", "bits"}:
        if described.get(size) is None:
            raise click.UsageError(f"cannot tell the size of the content; give --{size}")
    try:
        return Space.from_description(described | {"kind": kind})
    except (InvalidType, InvalidValue) as error:
        raise click.UsageError(for_the_command(error)) from None


def request_from(flags: dict[str, Any], space: Space | None) -> RequestedSettings:
    names = [field.name for field in dataclasses.fields(RequestedSettings)[1:]]
    try:
        request = RequestedSettings(space, *(flags.get(name) for name in names))
        if request.threshold is not None:
            (space or Space.kinds["text"]()).check_threshold(request.threshold)
    except (InvalidType, InvalidValue) as error:
        raise click.UsageError(for_the_command(error)) from None
    return request


def moment(text: str) -> datetime | timedelta:
    """Parse an age, such as 30d, or an ISO date or time."""
    try:
        if age := re.fullmatch(r"(\d+(?:\.\d+)?)([smhdw])", text):
            return timedelta(**{_UNITS[age[2]]: float(age[1])})
        return datetime.fromisoformat(text)
    except (OverflowError, ValueError):
        raise click.BadParameter("give an age such as 30d, or a date such as 2026-01-31") from None


def warn_of_numbers(store: Store, where: dict[str, Any] | None) -> None:
    """Warn if `--where` asks for text (NAME=7) and the meta holds a number, or the reverse."""
    oldest = next(store.documents(), None) if where else None
    for name, value in (where or {}).items():
        stored = (oldest.meta or {}).get(name) if oldest else None
        if isinstance(value, str) and isinstance(stored, int | float):
            warn(f"the meta's {name!r} is not text; to ask for such a value, write {name}:={value}")
        elif isinstance(stored, str) and isinstance(value, int | float):
            warn(f"the meta's {name!r} is text; to ask for such a value, write {name}={value}")


def read_file(name: str, encoding: str | None, store: Path | None, extract: bool = False) -> str:
    """Return a file's text. With `extract`, read HTML, PDF and the like as `add` does."""
    from lshdb.formats.context import ReadContext, ReadOptions
    from lshdb.formats.extract import documents
    from lshdb.formats.files.compression import Bytes, decompressed

    if store:
        refuse_store(name, store)
    reading = ReadContext(ReadOptions(encoding=encoding), warn=warn)
    with click.open_file(name, "rb") as file:
        name = "stdin" if name == "-" else name
        stream = decompressed(name, Bytes(name, file))
        kind = documents.kind_of(name, stream, reading) if extract else None
        return documents.text_of(name, kind, stream, reading)


def typed_or_read(typed: str | None, file: str | None, encoding: str | None, store: Path) -> str:
    """Return the content to search for, from the argument or from `--file`."""
    if file is not None:
        return read_file(file, encoding, store, True)
    if encoding:
        warn("--encoding has no effect without --file")
    if typed and os.path.isfile(typed):
        warn(f"looking for the text {typed!r}; to search for the content of that file, give --file")
    elif typed and os.path.isdir(typed):
        warn(
            f"looking for the text {typed!r}; to check the files in that folder against the "
            "store, use `lshdb filter STORE FOLDER`, with --passages N to find partial copies"
        )
    return typed or ""
