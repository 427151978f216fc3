"""Flags that several commands share, and the settings and values that they stand for."""

import codecs
import dataclasses
import glob
import json
import os
import sys
import unicodedata
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

import click

from lshdb.choices import Durability, Planes, Unit
from lshdb.cli.flag_names import for_the_command
from lshdb.cli.terminal import warn
from lshdb.errors import InvalidType, InvalidValue
from lshdb.formats.writers.atomic import refuse_store
from lshdb.model.items import as_integer
from lshdb.model.meta import same_json
from lshdb.model.settings import RequestedSettings
from lshdb.results import Key
from lshdb.spaces import Space
from lshdb.store import Store
from lshdb.util import limits

Command = TypeVar("Command", bound=Callable[..., Any])

_SHELL_EXPANDS = sys.platform != "win32"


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
    """An option that names an input, a column or a condition, of which there can be only one.

    Click would keep the last and drop the others without a word.
    """

    def only(context: click.Context, parameter: click.Parameter, values: tuple[Any, ...]) -> Any:
        if len(set(values)) > 1:
            raise click.UsageError(f"give {parameter.opts[-1]} only once")
        return None if not values else convert(values[0]) if convert else values[0]

    return click.option(*flags, multiple=True, callback=only, **attributes)


def patterns(context: click.Context, parameter: click.Parameter, names: tuple[Any, ...]) -> Any:
    """For arguments that name many files: what a Unix shell would have made of them."""
    if _SHELL_EXPANDS:
        return names
    found: list[Any] = []
    for name in names:
        whole = os.path.expanduser(name)
        matches = [] if os.path.exists(whole) else sorted(glob.glob(whole, recursive=True))
        found += map(type(name), matches or [whole])
    return tuple(found)


def any_file(context: click.Context, parameter: click.Parameter, start: str) -> Any:
    """For the shell's completion."""
    return click.Path().shell_complete(context, parameter, start)


def input_names(context: click.Context, parameter: click.Parameter, names: tuple[str, ...]) -> Any:
    """The readers expand patterns themselves, by the rules for folders."""
    return tuple(map(_at_home, names))


_A_FILE: dict[str, Any] = {"metavar": "FILE", "shell_complete": any_file}


def _at_home(name: str) -> str:
    return name if _SHELL_EXPANDS else os.path.expanduser(name)


def file(*flags: str, **attributes: Any) -> Callable[[Command], Command]:
    """An option that names a file to write."""

    def expand(context: click.Context, parameter: click.Parameter, name: str | None) -> str | None:
        return name and _at_home(name)

    return click.option(*flags, callback=expand, **_A_FILE, **attributes)


def input_file(*flags: str, **attributes: Any) -> Callable[[Command], Command]:
    """An option that names one file to read."""
    return once(*flags, convert=_at_home, **_A_FILE, **attributes)


def input_files(*flags: str, **attributes: Any) -> Callable[[Command], Command]:
    """An option that names a file to read each time that it is given. Without any, it is None."""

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


store = click.argument("path", metavar="STORE", type=click.Path(path_type=Path))
style = together(
    click.option("--json", is_flag=True, expose_value=False, callback=_style, help="JSON Lines."),
    click.option("--csv", is_flag=True, expose_value=False, callback=_style, help="CSV."),
)
encoding = click.option("--encoding", callback=_encoding, help="The input's encoding.")
threshold = click.option("--threshold", type=float, help="Another threshold than the store's.")
where = click.option(
    "--where", multiple=True, callback=conditions, help="Meta must hold NAME=TEXT, or NAME:=JSON."
)
passages = click.option(
    "--passages",
    type=click.IntRange(0, limits.PASSAGE),
    metavar="N",
    help="Also index every run of N words, for passages and filter; 0 for none.",
)
scope = click.option(
    "--scope",
    metavar="COLUMN",
    multiple=True,
    callback=lambda context, parameter, names: names or None,
    help="Match only records that are equal in this column; repeatable.",
)
timeout = click.option(
    "--timeout", type=click.FloatRange(0), default=30.0, help="Seconds to wait for other writers."
)
banding = together(
    click.option("--threshold", type=float, help="The least similarity, or the most distance."),
    click.option("--recall", type=float, help="Chance of finding a pair at the threshold [0.99]."),
    click.option("--bands", type=int, help="Bands, instead of the tuner's choice."),
    click.option("--rows", type=int, help="Hashes in a band, instead of the tuner's choice."),
)
space = together(
    click.option(
        "--space",
        "kind",
        type=click.Choice(sorted(Space.kinds)),
        help="How to compare: text suits prose, and records suits names and addresses [text].",
    ),
    click.option("--unit", type=one_of(Unit), help="Of text shingles."),
    click.option("--size", type=int, help="Units in a text shingle [3]."),
    click.option("--casefold/--no-casefold", default=None, help="Ignore case [yes; no for exact]."),
    click.option("--weighted/--no-weighted", default=None, help="Count repeated shingles [no]."),
    click.option(
        "--fold-accents/--no-fold-accents", default=None, help="Take é for e, and so on [no]."
    ),
    click.option(
        "--symbols/--no-symbols", default=None, help="Operators and emoji are words [no]."
    ),
    click.option(
        "--match-numbers/--no-match-numbers",
        default=None,
        help="Texts do not match if each has a number that the other lacks [no; yes for records].",
    ),
    input_files("--ignore", help="Texts that do not count, one a line; repeatable."),
    click.option(
        "--strict-ignore/--no-strict-ignore",
        default=None,
        help="Texts that lose over a quarter match only if they lost the same words "
        "[no; yes with --ignore-common].",
    ),
    click.option("--dim", type=int, help="Of vectors [as in the first record]."),
    click.option("--bits", type=int, help="Of hashes [as in the first record]."),
    click.option("--planes", type=one_of(Planes), help="For cosine."),
    click.option("--width", type=float, help="Of the cells, for euclidean and manhattan."),
)
creation = together(
    click.option("--seed", type=int, help="Picks the hash functions [1]."),
    click.option(
        "--keep-content/--no-keep-content",
        default=None,
        help="Without content, scores are estimates [keep].",
    ),
    passages,
    scope,
    click.option(
        "--durability",
        type=one_of(Durability),
        default="full",
        help="normal is faster, but a power cut may undo the last commits.",
    ),
    timeout,
)
_SPACE_FLAGS = {field.name for kind in Space.kinds.values() for field in dataclasses.fields(kind)}


def refuse_shared_stdout(style: str | None, outputs: Sequence[str | None]) -> None:
    if style and "-" in outputs:
        raise click.UsageError(f"--{style} and an output of - would share standard output")


def with_ignored(flags: dict[str, Any], store: Path | None) -> dict[str, Any]:
    """The flags, with the lines of the files that `--ignore` names in place of their names."""
    if flags.get("ignore") is None:
        return flags
    texts = (read_file(name, None, store) for name in flags["ignore"])
    return flags | {"ignore": [line for text in texts for line in text.splitlines()]}


def space_from(flags: dict[str, Any], present: Space | None, **inferred: Any) -> Space | None:
    """The space that the flags describe; what they leave out comes from the present one."""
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
    names = ("threshold", "recall", "bands", "rows", "seed", "keep_content", "passages", "scope")
    try:
        request = RequestedSettings(space, *(flags.get(name) for name in names))
        if request.threshold is not None:
            (space or Space.kinds["text"]()).check_threshold(request.threshold)
    except (InvalidType, InvalidValue) as error:
        raise click.UsageError(for_the_command(error)) from None
    return request


def find_key(store: Store, typed: str) -> Key:
    """The stored key that a typed one means: text if there is such a key, else an integer."""
    forms = [typed, unicodedata.normalize("NFC", typed), as_integer(typed)]
    return next((form for form in forms if form in store), typed)


def warn_of_numbers(store: Store, where: dict[str, Any] | None) -> None:
    """NAME=7 asks for text, and NAME:=7 for a number."""
    oldest = next(store.documents(), None) if where else None
    for name, value in (where or {}).items():
        stored = (oldest.meta or {}).get(name) if oldest else None
        if isinstance(value, str) and isinstance(stored, int | float):
            warn(f"the meta's {name!r} is no text; to ask for such a value, write {name}:={value}")
        elif isinstance(stored, str) and isinstance(value, int | float):
            warn(f"the meta's {name!r} is text; to ask for such a value, write {name}={value}")


def read_file(name: str, encoding: str | None, store: Path | None, extract: bool = False) -> str:
    """With `extract`, a page, a PDF and the like give the text that `add` takes from them."""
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
    """The content that a search is given, as an argument or by --file."""
    if file is not None:
        return read_file(file, encoding, store, True)
    if encoding:
        warn("--encoding has no effect without --file")
    if typed and os.path.isfile(typed):
        warn(f"looking for the text {typed!r}; for what that file holds, give --file")
    return typed or ""
